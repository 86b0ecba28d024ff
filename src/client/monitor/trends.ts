/** A counter's or a gauge's latest values, oldest first, with the times at which they were read. */
export class Series {
  readonly values: number[] = []
  private readonly timesMs: number[] = []

  constructor(private readonly capacity: number) {}

  add(value: number, timeMs: number): this {
    // A server's clock can be stepped back, and a new leader has a clock of its own.
    if (timeMs <= (this.timesMs.at(-1) ?? -Infinity)) this.values.length = this.timesMs.length = 0
    this.values.push(value)
    this.timesMs.push(timeMs)
    if (this.values.length > this.capacity) {
      this.values.shift()
      this.timesMs.shift()
    }
    return this
  }

  /** Change per second over the last `steps` readings; null until there are two. */
  slope(steps: number): number | null {
    const last = this.values.length - 1
    return last < 1 ? null : this.slopeBetween(Math.max(0, last - steps), last)
  }

  /** A counter's latest growth per second. One that went down was reset, which is no traffic. */
  rate(): number | null {
    const slope = this.slope(1)
    return slope === null ? null : Math.max(0, slope)
  }

  rates(): number[] {
    return this.values.slice(1).map((_, index) => Math.max(0, this.slopeBetween(index, index + 1)))
  }

  private slopeBetween(from: number, to: number): number {
    const perSecond = ((this.values[to] - this.values[from]) * 1000) / (this.timesMs[to] - this.timesMs[from])
    return Math.round(perSecond * 100) / 100
  }
}

/** What is remembered about things from one poll to the next. What a poll does not ask for is forgotten. */
export class Memory<Value> {
  private previous = new Map<string, Value>()
  private current = new Map<string, Value>()

  constructor(private readonly create: () => Value) {}

  of(key: string): Value {
    const value = this.current.get(key) ?? this.previous.get(key) ?? this.create()
    this.current.set(key, value)
    return value
  }

  startPoll(): void {
    this.previous = this.current
    this.current = new Map()
  }
}

/** The rates of a server's or a connection's four counters. Null until there are two readings. */
export interface TrafficRates {
  in_msgs_per_sec: number | null
  out_msgs_per_sec: number | null
  in_bytes_per_sec: number | null
  out_bytes_per_sec: number | null
}

export interface TrafficCounters {
  in_msgs: number
  out_msgs: number
  in_bytes: number
  out_bytes: number
}

export class TrafficMeter {
  private last: TrafficCounters | undefined
  private lastTimeMs = 0

  read({ in_msgs, out_msgs, in_bytes, out_bytes }: TrafficCounters, timeMs: number): TrafficRates {
    const counters = { in_msgs, out_msgs, in_bytes, out_bytes }
    const { last } = this
    const elapsedMs = timeMs - this.lastTimeMs
    this.last = counters
    this.lastTimeMs = timeMs
    const rate = (name: keyof TrafficCounters): number | null =>
      last && elapsedMs > 0 ? Math.max(0, Math.round(((counters[name] - last[name]) * 1e5) / elapsedMs) / 100) : null
    return {
      in_msgs_per_sec: rate('in_msgs'),
      out_msgs_per_sec: rate('out_msgs'),
      in_bytes_per_sec: rate('in_bytes'),
      out_bytes_per_sec: rate('out_bytes'),
    }
  }
}
