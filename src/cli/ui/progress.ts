import { systemClock } from '../../timers/system-clock.js'
import type { OutputStream } from '../io.js'
import { escapeLine } from '../../text/escape.js'
import { formatCount, formatSize } from '../../text/format.js'

const REDRAW_INTERVAL_MS = 100
const BAR_WIDTH = 24
const CLEAR_LINE = '\r\x1b[2K'

export interface ProgressOptions {
  label: string
  /** Without a total there is a count but no bar. */
  total?: number
  unit?: 'bytes' | 'count'
  /** False for `--no-progress`. */
  enabled?: boolean
}

/** One line that is redrawn in place. It draws nothing unless its stream is a terminal. */
export class Progress {
  private drawnAtMs = -Infinity
  private visible = false

  constructor(
    private readonly stream: OutputStream,
    private readonly options: ProgressOptions,
  ) {}

  /** Cheap enough to call for every message. */
  update(done: number, note = ''): void {
    if (!this.stream.isTTY || this.options.enabled === false) return
    const nowMs = systemClock.nowMs()
    if (nowMs - this.drawnAtMs < REDRAW_INTERVAL_MS) return
    this.drawnAtMs = nowMs
    this.visible = true

    const { label, total, unit } = this.options
    const format = unit === 'bytes' ? formatSize : formatCount
    const filled = total ? Math.round(Math.min(done / total, 1) * BAR_WIDTH) : 0
    const amount = total
      ? `${'█'.repeat(filled).padEnd(BAR_WIDTH, '░')} ${format(done)} / ${format(total)}`
      : format(done)
    const line = escapeLine(`${label} ${amount} ${note}`)
    this.stream.write(CLEAR_LINE + line.slice(0, (this.stream.columns || 80) - 1))
  }

  clear(): void {
    if (this.visible) this.stream.write(CLEAR_LINE)
    this.visible = false
  }
}
