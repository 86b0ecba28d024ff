const DAY_MS = 86_400_000
/** No zone in use changes its offset and changes it back within this time. */
const PROBE_STEP_MS = 7 * DAY_MS
const OFFSET = /GMT(?:([+-])(\d\d):(\d\d)(?::(\d\d))?)?$/

/** A zone's offsets from UTC, as the system's time zone data has them. */
export class TimeZone {
  static readonly UTC = new TimeZone(undefined)

  private constructor(private readonly format: Intl.DateTimeFormat | undefined) {}

  /** An IANA name, or `Local`. Undefined for anything else, such as `+02:00`. */
  static named(name: string): TimeZone | undefined {
    if (name === 'UTC') return TimeZone.UTC
    if (!/^[A-Z][\w/+-]*$/.test(name)) return undefined
    try {
      const timeZone = name === 'Local' ? undefined : name
      return new TimeZone(new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' }))
    } catch {
      return undefined
    }
  }

  offsetMsAt(timeMs: number): number {
    const [, sign, hours = 0, minutes = 0, seconds = 0] = OFFSET.exec(this.format?.format(timeMs) ?? '') ?? []
    return (sign === '-' ? -1000 : 1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds))
  }

  /** The first second after `fromMs`, up to `toMs`, at which the offset is another. Both are whole seconds. */
  nextChangeMs(fromMs: number, toMs: number): number | undefined {
    if (!this.format) return undefined
    const offsetMs = this.offsetMsAt(fromMs)
    let same = fromMs
    let changed = fromMs
    do {
      if (changed >= toMs) return undefined
      same = changed
      changed = Math.min(same + PROBE_STEP_MS, toMs)
    } while (this.offsetMsAt(changed) === offsetMs)
    while (changed - same > 1000) {
      const middle = same + Math.floor((changed - same) / 2000) * 1000
      if (this.offsetMsAt(middle) === offsetMs) same = middle
      else changed = middle
    }
    return changed
  }

  /** A whole second as RFC 3339, in this zone's offset. */
  spell(timeMs: number): string {
    const offsetMs = this.offsetMsAt(timeMs)
    const local = new Date(timeMs + offsetMs).toISOString().slice(0, 19)
    if (offsetMs === 0) return `${local}Z`
    return `${local}${offsetMs < 0 ? '-' : '+'}${new Date(Math.abs(offsetMs)).toISOString().slice(11, 16)}`
  }
}
