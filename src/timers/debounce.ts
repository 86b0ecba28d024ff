import type { Clock } from './clock.js'
import type { Timer } from './scheduler.js'

export interface DebounceOptions {
  /** A burst ends after this much silence. */
  waitMs: number
  /** Emit the first value of a burst. */
  leading?: boolean
  /** Emit the last value of a burst. The default, unless `leading` is set. */
  trailing?: boolean
  /** Emit at least this often while a burst goes on. */
  maxWaitMs?: number
}

interface Burst<Value> {
  timer: Timer
  /** The latest value that has not been emitted. */
  held: { value: Value } | undefined
  quietAtMs: number
  overdueAtMs: number
}

/** Merges bursts of values, separately for each key. A key costs memory only during its burst. */
export class Debouncer<Value> {
  private readonly bursts = new Map<string, Burst<Value>>()
  private readonly trailing: boolean

  constructor(
    private readonly clock: Clock,
    private readonly options: DebounceOptions,
    private readonly emit: (value: Value) => void,
  ) {
    this.trailing = options.trailing ?? !options.leading
  }

  push(value: Value, key = ''): void {
    const nowMs = this.clock.nowMs()
    const running = this.bursts.get(key)
    const burst = running ?? this.startBurst(key, nowMs)
    const emitsNow = running === undefined && this.options.leading
    burst.held = emitsNow ? undefined : { value }
    burst.quietAtMs = nowMs + this.options.waitMs
    burst.timer.resetAt(Math.min(burst.quietAtMs, burst.overdueAtMs))
    if (emitsNow) this.emit(value)
  }

  /** Ends every burst now, emitting what its end would have. */
  flush(): void {
    for (const [key, burst] of this.bursts) this.endBurst(key, burst)
  }

  /** Ends every burst and emits nothing. */
  cancel(): void {
    for (const burst of this.bursts.values()) burst.timer.stop()
    this.bursts.clear()
  }

  private startBurst(key: string, nowMs: number): Burst<Value> {
    const burst: Burst<Value> = {
      timer: this.clock.timer(() => this.onDue(key, burst)),
      held: undefined,
      quietAtMs: nowMs,
      overdueAtMs: nowMs + (this.options.maxWaitMs ?? Infinity),
    }
    this.bursts.set(key, burst)
    return burst
  }

  private onDue(key: string, burst: Burst<Value>): void {
    if (burst.quietAtMs <= burst.overdueAtMs) return this.endBurst(key, burst)
    const { held } = burst
    burst.held = undefined
    // With nothing to emit, the next value is overdue as soon as it comes.
    if (held) burst.overdueAtMs = this.clock.nowMs() + (this.options.maxWaitMs ?? Infinity)
    burst.timer.resetAt(held ? Math.min(burst.quietAtMs, burst.overdueAtMs) : burst.quietAtMs)
    if (held) this.emit(held.value)
    else if (this.clock.nowMs() >= burst.quietAtMs) this.endBurst(key, burst)
  }

  private endBurst(key: string, burst: Burst<Value>): void {
    burst.timer.stop()
    this.bursts.delete(key)
    if (this.trailing && burst.held) this.emit(burst.held.value)
  }
}
