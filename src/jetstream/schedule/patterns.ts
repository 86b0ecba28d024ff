import { formatTimestamp, parseTimestamp } from '../../protocol/timestamp.js'
import { parseGoDuration } from '../go-duration.js'
import { CronPattern } from './cron.js'
import { TimeZone } from './time-zone.js'

const SECOND_US = 1e6
const REMEMBERED_MAX = 256
const REMEMBERED_LENGTH_MAX = 256

/** When a schedule fires. */
export interface Pattern {
  readonly repeats: boolean
  /**
   * The firing that follows `sinceUs`, which is when the schedule was stored or last due. What a repeating one has
   * missed by `nowUs` is skipped. Undefined if there is none.
   */
  dueUs(sinceUs: number, nowUs: number): number | undefined
  /** As `Nats-Schedule-Next` gives a time. */
  spell(timeUs: number): string
}

export type PatternFault = 'messageSchedulesPatternInvalid' | 'messageSchedulesTimeZoneInvalid'

/** Reads `Nats-Schedule` with its time zone. Cron patterns and zones are slow to make, so recent ones are kept. */
export class Patterns {
  private readonly crons = new Map<string, Pattern | PatternFault>()
  /** A new schedule is read twice running: to check it, and once it is stored. */
  private last: { text: string; zoneName: string | undefined; pattern: Pattern | PatternFault } | undefined

  read(text: string, zoneName: string | undefined): Pattern | PatternFault {
    if (this.last?.text !== text || this.last.zoneName !== zoneName) {
      this.last = { text, zoneName, pattern: this.parse(text, zoneName) }
    }
    return this.last.pattern
  }

  private parse(text: string, zoneName: string | undefined): Pattern | PatternFault {
    if (zoneName === undefined && text.startsWith('@at ')) return once(text.slice('@at '.length))
    if (zoneName === undefined && text.startsWith('@every ')) return every(text.slice('@every '.length))
    const key = JSON.stringify([text, zoneName])
    const pattern = this.crons.get(key) ?? cron(text, zoneName)
    if (this.crons.size >= REMEMBERED_MAX) this.crons.clear()
    if (key.length <= REMEMBERED_LENGTH_MAX) this.crons.set(key, pattern)
    return pattern
  }
}

function once(time: string): Pattern | PatternFault {
  const timeUs = parseTimestamp(time)
  // Date reads 30 February, and the hour 24, as a later day.
  const day = time.slice(0, 19)
  const mayRollOver = time.slice(8, 10) > '28' || time.slice(11, 13) > '23'
  if (timeUs === undefined || (mayRollOver && !new Date(`${day}Z`).toISOString().startsWith(day)))
    return 'messageSchedulesPatternInvalid'
  return { repeats: false, dueUs: () => timeUs, spell: formatTimestamp }
}

function every(interval: string): Pattern | PatternFault {
  const intervalUs = Math.round((parseGoDuration(interval) ?? 0) / 1000)
  if (intervalUs < SECOND_US) return 'messageSchedulesPatternInvalid'
  const after = (timeUs: number): number => Math.round(timeUs / SECOND_US) * SECOND_US + intervalUs
  const dueUs = (sinceUs: number, nowUs: number): number => (after(sinceUs) < nowUs ? after(nowUs) : after(sinceUs))
  return { repeats: true, dueUs, spell: formatTimestamp }
}

function cron(text: string, zoneName: string | undefined): Pattern | PatternFault {
  const zone = zoneName === undefined ? TimeZone.UTC : TimeZone.named(zoneName)
  if (!zone) return 'messageSchedulesTimeZoneInvalid'
  const pattern = CronPattern.parse(text, zone)
  if (!pattern) return 'messageSchedulesPatternInvalid'
  return {
    repeats: true,
    dueUs(sinceUs, nowUs) {
      const nextMs = pattern.nextMs(Math.max(sinceUs, nowUs - 1) / 1000)
      return nextMs === undefined ? undefined : nextMs * 1000
    },
    spell: (timeUs) => zone.spell(timeUs / 1000),
  }
}
