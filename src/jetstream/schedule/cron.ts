import { Cron } from 'croner'

import type { TimeZone } from './time-zone.js'

/** nats-server refuses a pattern that matches nothing by the end of the fifth year from now. */
const YEARS_AHEAD_MAX = 5

const NICKNAMES = new Map([
  ['@hourly', '0 0 * * * *'],
  ['@daily', '0 0 0 * * *'],
  ['@midnight', '0 0 0 * * *'],
  ['@weekly', '0 0 0 * * 0'],
  ['@monthly', '0 0 0 1 * *'],
  ['@yearly', '0 0 0 1 1 *'],
  ['@annually', '0 0 0 1 1 *'],
])

interface Field {
  least: number
  most: number
  /** Of the values from `least` on. */
  names?: string[]
}

const FIELDS: Field[] = [
  { least: 0, most: 59 },
  { least: 0, most: 59 },
  { least: 0, most: 23 },
  { least: 1, most: 31 },
  { least: 1, most: 12, names: 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ') },
  { least: 0, most: 6, names: 'sun mon tue wed thu fri sat'.split(' ') },
]

const TERM = /^(?:[*?]|(\d+|[a-z]{3})(?:-(\d+|[a-z]{3}))?)(?:\/(\d+))?$/

/** Six fields, seconds first, on the wall clock of a zone. */
export class CronPattern {
  /** The latest answer, which holds for any time in between. Schedules that share a pattern ask the same. */
  private known = { afterMs: Infinity, nextMs: -Infinity }

  private constructor(
    private readonly inUtc: Cron,
    private readonly zone: TimeZone,
  ) {}

  /** Undefined for what nats-server refuses. Croner's dialect is another, so it gets only lists of numbers. */
  static parse(text: string, zone: TimeZone): CronPattern | undefined {
    const fields = (NICKNAMES.get(text) ?? text).toLowerCase().trim().split(/\s+/)
    if (fields.length !== FIELDS.length) return undefined
    const lists = fields.map((field, index) => listOf(field, FIELDS[index]))
    return lists.includes(undefined) ? undefined : new CronPattern(new Cron(lists.join(' '), { utcOffset: 0 }), zone)
  }

  /**
   * The first match after a time. Each stretch with one offset is searched on its own, so that, as on nats-server,
   * an hour that the clocks skip has no match, and one that they repeat has its matches twice.
   */
  nextMs(afterMs: number): number | undefined {
    if (afterMs >= this.known.afterMs && afterMs < this.known.nextMs) return this.known.nextMs
    const limitMs = Date.UTC(new Date(afterMs).getUTCFullYear() + YEARS_AHEAD_MAX + 1, 0)
    let fromMs = Math.floor(afterMs / 1000) * 1000 + 1000
    while (fromMs < limitMs) {
      const offsetMs = this.zone.offsetMsAt(fromMs)
      const match = this.inUtc.nextRun(new Date(fromMs - 1000 + offsetMs))
      const nextMs = match ? match.getTime() - offsetMs : Infinity
      if (nextMs >= limitMs) break
      const changeMs = this.zone.nextChangeMs(fromMs, nextMs)
      if (changeMs === undefined) return (this.known = { afterMs, nextMs }).nextMs
      fromMs = changeMs
    }
    return undefined
  }
}

/** A star stays one: two day fields without it match when either does. */
function listOf(text: string, field: Field): string | undefined {
  const terms = text.split(',').filter(Boolean)
  const values = terms.map((term) => valuesOf(term, field))
  if (values.length === 0 || values.some((some) => some.length === 0)) return undefined
  return terms.some((term) => /^[*?](\/0*1)?$/.test(term)) ? '*' : [...new Set(values.flat())].join(',')
}

/** Empty if the term is not valid. */
function valuesOf(term: string, { least, most, names = [] }: Field): number[] {
  const match = TERM.exec(term)
  if (!match) return []
  const [, from, to, step] = match as (string | undefined)[]
  const valueOf = (word: string): number => (names.includes(word) ? least + names.indexOf(word) : Number(word))
  const first = from === undefined ? least : valueOf(from)
  const last = to !== undefined ? valueOf(to) : from === undefined || step !== undefined ? most : first
  const stride = Number(step ?? 1)
  if (!(first >= least && first <= last && last <= most && stride > 0)) return []
  return Array.from({ length: Math.floor((last - first) / stride) + 1 }, (_, index) => first + index * stride)
}
