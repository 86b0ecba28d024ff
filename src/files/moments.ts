import { UsageError } from '../failure.js'

const DATE = /^(\d{4})([-/._])(\d\d?)\2(\d\d?)(?:(?:[T_]|,? +)(.*))?$/i
const TIME = /^(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?(?:Z|UTC|GMT|([+-]\d\d):?(\d\d)?(?: UTC)?)?$/i

/**
 * `2026-01-31 15:04:05`, `2026/1/31` or RFC 3339, as RFC 3339 in UTC with all its decimals. Without a zone it is UTC.
 * Undefined if the text is no date at all.
 */
export function parseTime(text: string): string | undefined {
  const date = DATE.exec(text.trim())
  if (!date && /^\s*\d\d?([-/.])\d\d?\1\d{2,4}\b/.test(text)) {
    throw new UsageError(
      `${JSON.stringify(text)} may start with the day or the month; write the year first, as in 2026-01-31`,
    )
  }
  if (!date) return undefined
  const [, year, , month, dayOfMonth, timeOfDay = '0:00'] = date
  const time = TIME.exec(timeOfDay)
  if (!time) throw new UsageError(`${JSON.stringify(timeOfDay)} is not a time of day such as 15:04 or 15:04:05+01:00`)
  const [, hour, minute, second = '00', fraction = '', zoneHours = '+00', zoneMinutes = '00'] = time
  const day = `${year}-${month.padStart(2, '0')}-${dayOfMonth.padStart(2, '0')}`
  const timeMs = Date.parse(`${day}T${hour.padStart(2, '0')}:${minute}:${second}${zoneHours}:${zoneMinutes}`)
  // Date.parse reads 30 February as a day in March.
  if (Number.isNaN(timeMs) || !new Date(day).toISOString().startsWith(day)) {
    throw new UsageError(`There is no such time as ${text}`)
  }
  return `${new Date(timeMs).toISOString().slice(0, -5)}${`.${fraction}`.replace(/\.?0*$/, '')}Z`
}
