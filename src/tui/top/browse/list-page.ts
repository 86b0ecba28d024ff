import { messageOf } from '../../../failure.js'
import { formatCount } from '../../../text/format.js'
import { clamp } from '../layout.js'
import { muted, toned, wrap } from '../line.js'
import { type Column, headingLine, placeColumns, type PlacedColumn, rowLine } from '../table.js'
import type { Action, Page, PageFrame } from './page.js'

/** Rows are read this far beyond the selection. */
const ROWS_AHEAD = 100
const ROWS_MAX = 10_000

export interface ListSpec<Row> {
  title: string
  empty: string
  columns: Column<Row>[]
  /** `report` says how far a slow search has come. */
  rows(signal: AbortSignal, report: (progress: string) => void): AsyncIterable<Row>
  actions(row: Row | undefined): Action[]
}

/** A table that reads its rows as the selection nears them. */
export class ListPage<Row> implements Page {
  readonly title: string
  private rows: Row[] = []
  private selected = 0
  private first = 0
  private state: 'reading' | 'resting' | 'ended' = 'reading'
  private note = ''
  private reading = new AbortController()
  private wake = (): void => {}
  private placement: { key: string; columns: PlacedColumn<Row>[] } | undefined

  constructor(private readonly spec: ListSpec<Row>) {
    this.title = spec.title
  }

  load(onChange: () => void): void {
    this.close()
    this.reading = new AbortController()
    Object.assign(this, { rows: [], state: 'reading', note: '', placement: undefined })
    void this.read(this.reading.signal, onChange)
  }

  draw(width: number, height: number): PageFrame {
    const { rows, state, note } = this
    const noteLines = note ? wrap(toned(state === 'ended' ? 'warn' : 'muted', note), width).slice(0, 3) : []
    if (rows.length === 0) {
      return { lines: note ? noteLines : [[muted(state === 'ended' ? this.spec.empty : 'Reading…')]], footnote: [] }
    }
    const visible = Math.max(height - 1 - noteLines.length, 1)
    const selected = Math.min(this.selected, rows.length - 1)
    this.first = clamp(clamp(this.first, selected - visible + 1, selected), 0, rows.length - visible)
    const key = `${width} ${rows.length}`
    if (this.placement?.key !== key) this.placement = { key, columns: placeColumns(this.spec.columns, rows, width) }
    const { columns } = this.placement
    const shown = rows.slice(this.first, this.first + visible).map((row) => rowLine(columns, row))
    return {
      lines: [headingLine(columns, undefined, ''), ...shown, ...noteLines],
      selected: 1 + selected - this.first,
      footnote: [
        muted(`${formatCount(selected + 1)} of ${formatCount(rows.length)}${state === 'ended' ? '' : ' so far'}`),
      ],
    }
  }

  move(step: number): void {
    const last = this.rows.length - 1
    this.selected = clamp(Math.min(this.selected, last) + step, 0, last)
    this.wake()
  }

  actions(): Action[] {
    return this.spec.actions(this.rows[Math.min(this.selected, this.rows.length - 1)])
  }

  close(): void {
    this.reading.abort()
    this.wake()
  }

  private async read(signal: AbortSignal, onChange: () => void): Promise<void> {
    const report = (note: string): void => {
      if (signal.aborted) return
      this.note = note
      onChange()
    }
    let ending = ''
    try {
      for await (const row of this.spec.rows(signal, report)) {
        if (signal.aborted) return
        if (this.rows.length === ROWS_MAX) {
          ending = `Only the first ${formatCount(ROWS_MAX)} are shown. Search, or start elsewhere, for the rest.`
          break
        }
        this.rows.push(row)
        onChange()
        while (this.rows.length > this.selected + ROWS_AHEAD && !signal.aborted) {
          this.state = 'resting'
          await new Promise<void>((resolve) => (this.wake = resolve))
        }
        if (signal.aborted) return
        this.state = 'reading'
      }
    } catch (error) {
      ending = [messageOf(error), (error as { nextStep?: string }).nextStep].filter(Boolean).join('. ')
    }
    if (!signal.aborted) this.state = 'ended'
    report(ending)
  }
}
