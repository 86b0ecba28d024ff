import { formatDuration } from '../../timers/duration.js'
import { formatCount } from '../../text/format.js'
import type { Io } from '../io.js'
import type { Output } from '../ui/output.js'
import type { Progress } from '../ui/progress.js'

const LINE_GAP_MIN_MS = 1000
const LINE_GAP_MAX_MS = 30_000

export interface ProgressStep {
  label: string
  elapsedMs: number
  durationMs: number
  done: number
  total: number
  note: string
}

/** One line that is redrawn on a terminal. A log gets plain lines, fewer as the run goes on. */
export class RunProgress {
  private bar: Progress | undefined
  private label = ''
  private lineAtMs = 0

  constructor(
    private readonly out: Output,
    private readonly io: Io,
    private readonly enabled: boolean,
  ) {}

  update({ label, elapsedMs, durationMs, done, total, note }: ProgressStep): void {
    if (!this.enabled) return
    const isCounted = total < Infinity
    if (label !== this.label) this.bar = this.out.progress({ label, total: isCounted ? total : undefined })
    if (elapsedMs < this.lineAtMs) this.lineAtMs = 0
    this.label = label
    const elapsed = formatDuration(Math.round(elapsedMs / 1000) * 1000)
    const time =
      elapsedMs < durationMs && durationMs < Infinity ? `${elapsed} of ${formatDuration(durationMs)}` : elapsed
    if (this.io.stderr.isTTY) return this.bar?.update(Math.floor(done), ` ${time}  ${note}`)

    if (elapsedMs - this.lineAtMs < Math.min(Math.max(this.lineAtMs / 4, LINE_GAP_MIN_MS), LINE_GAP_MAX_MS)) return
    this.lineAtMs = elapsedMs
    const amount = formatCount(Math.floor(done)) + (isCounted ? ` of ${formatCount(total)}` : '')
    this.out.status(`[${time}] ${label} ${amount}  ${note}`.trimEnd())
  }
}
