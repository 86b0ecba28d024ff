import { systemClock } from '../../timers/system-clock.js'
import type { Ticker } from '../../timers/ticker.js'
import { sparkline } from '../../tui/top/chart.js'
import { plain } from '../../tui/top/line.js'
import type { ShownMessage } from '../messaging/message.js'
import { cell } from '../../text/cells.js'
import type { Output } from '../ui/output.js'
import { renderTable } from '../ui/table.js'
import type { SubFlags } from './flags.js'
import type { MessageView } from './pump.js'

const SUBJECTS_MAX = 100_000
const OTHERS = '(all others)'
const GRAPH_SECONDS = 30

interface Tally {
  subject: string
  messages: number
  bytes: number
  /** The messages of each recent second, the current one last. */
  rates: number[]
}

/** Counts instead of printing: a table that a terminal sees redrawn each second, and a pipe gets at the end. */
export class SubjectReport implements MessageView {
  private readonly tallies = new Map<string, Tally>()
  private readonly ticker: Ticker
  private drawnLines = 0

  constructor(
    private readonly out: Output,
    private readonly flags: SubFlags,
  ) {
    this.ticker = systemClock.every(1000, () => {
      if (out.isTerminal && !out.json && this.tallies.size > 0) this.draw()
      if (!flags.graph) return
      for (const tally of this.tallies.values()) tally.rates = [...tally.rates.slice(1 - GRAPH_SECONDS), 0]
    })
  }

  show(messages: ShownMessage[]): void {
    for (const message of messages) {
      const key = this.flags['report-subjects'] ? message.subject : (message.filter ?? message.stored?.stream ?? OTHERS)
      const subject = this.tallies.size < SUBJECTS_MAX || this.tallies.has(key) ? key : OTHERS
      const tally = this.tallies.get(subject) ?? { subject, messages: 0, bytes: 0, rates: [0] }
      this.tallies.set(subject, tally)
      tally.messages++
      tally.bytes += message.data.length
      tally.rates[tally.rates.length - 1]++
    }
  }

  finish(): void {
    this.ticker.stop()
    this.out.result(
      this.busiest().map(({ rates: _rates, ...tally }) => tally),
      () => this.draw(),
    )
  }

  private busiest(): Tally[] {
    return [...this.tallies.values()]
      .sort((one, other) => other.messages - one.messages)
      .slice(0, this.flags['report-top'])
  }

  private draw(): void {
    const { out, flags } = this
    const graph = (rates: number[]): string[] =>
      flags.graph && out.isTerminal ? [`${plain(sparkline(rates, GRAPH_SECONDS, 'muted'))} ${rates.at(-1)}/s`] : []
    const table = renderTable(out, {
      columns: ['Subject', 'Messages', 'Bytes', ...(flags.graph ? ['Rate'] : [])],
      rows: this.busiest().map(({ subject, messages, bytes, rates }) => [
        subject,
        messages,
        cell.size(bytes),
        ...graph(rates),
      ]),
      empty: 'No messages arrived',
    })
    // Wrapping is off while drawing, so that the table takes as many rows as it has lines.
    if (table) out.line(out.isTerminal ? `\r${'\x1b[A'.repeat(this.drawnLines)}\x1b[J\x1b[?7l${table}\x1b[?7h` : table)
    this.drawnLines = table.split('\n').length
  }
}
