import { msToNs } from '../timers/duration.js'
import type { Span } from './record.js'
import { TICK_MS } from './recording.js'

const STALLS_KEPT = 200

/** The stretches of a run in which something was awaited and nothing came. */
export class Stalls {
  readonly spans: Span[] = []
  private notedAtMs = 0
  private isOpen = false

  /** Says how it has been since the previous call. */
  note(atMs: number, isStalled: boolean): void {
    const to_ns = msToNs(atMs)
    const begins = isStalled && !this.isOpen && atMs - this.notedAtMs > TICK_MS / 2 && this.spans.length < STALLS_KEPT
    if (begins) this.spans.push({ kind: 'stall', name: 'nothing got through', from_ns: msToNs(this.notedAtMs), to_ns })
    this.isOpen = begins || (this.isOpen && isStalled)
    if (this.isOpen) this.spans[this.spans.length - 1].to_ns = to_ns
    this.notedAtMs = atMs
  }
}
