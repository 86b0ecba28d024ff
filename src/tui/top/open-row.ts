import type { Inspector } from '../../client/monitor/inspect.js'
import type { Snapshot } from '../../client/monitor/snapshot.js'
import { lineWidth, muted, toned, wrap, type Line } from './line.js'
import { factLines } from './table.js'
import type { Page, Preview, View } from './views/view.js'

/** The row that Enter opened. It is kept up to date, and stays as it last was if it disappears. */
export class OpenRow {
  scroll = 0
  gone = false
  private page: Page | undefined
  private loading = false
  private laidOut: { page: Page; width: number; lines: Line[] } | undefined

  constructor(
    private readonly view: View<unknown>,
    public row: unknown,
    private readonly inspector: Inspector,
    private readonly onChange: () => void,
  ) {
    void this.load()
  }

  get preview(): Preview {
    return this.view.preview(this.row)
  }

  follow(snapshot: Snapshot): void {
    const key = this.view.key(this.row)
    const row = this.view.rows(snapshot).find((one) => this.view.key(one) === key)
    this.gone = row === undefined
    if (row === undefined) return
    this.row = row
    void this.load()
  }

  lines(width: number, height: number): Line[] {
    const { note, facts, chart } = this.preview
    // A long note is what the page goes on to say in full.
    const head = [...(lineWidth(note) <= width ? [note] : []), ...factLines(facts), []]
    if (!this.view.open) {
      return chart
        ? [
            ...head,
            [muted(`${chart.title}, ${chart.footnote}`)],
            ...chart.draw(width, Math.max(3, height - head.length - 1)),
          ]
        : head
    }
    if (!this.page) return [...head, [muted('Loading…')]]
    if (this.laidOut?.page !== this.page || this.laidOut.width !== width) {
      this.laidOut = { page: this.page, width, lines: this.page(width) }
    }
    return [...head, ...this.laidOut.lines]
  }

  private async load(): Promise<void> {
    if (this.loading || !this.view.open) return
    this.loading = true
    try {
      this.page = await this.view.open(this.row, this.inspector)
    } catch (error) {
      this.page = (width) => wrap(toned('warn', (error as Error).message), width)
    }
    this.loading = false
    this.onChange()
  }
}
