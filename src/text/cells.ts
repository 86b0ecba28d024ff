import type { ChalkInstance } from 'chalk'

import { formatDuration, nsToMs } from '../timers/duration.js'
import { escapeLine } from './escape.js'
import { formatAge, formatCount, formatSize, formatTime } from './format.js'

const TONE_COLOURS = { good: 'green', warning: 'yellow', bad: 'red', quiet: 'dim' } as const
export type Tone = keyof typeof TONE_COLOURS

/** A value as a person and as a pipe should get it. */
export interface RichCell {
  pretty: string
  exact?: string | number
  tone?: Tone
  alignRight?: boolean
}

export type Cell = string | number | bigint | boolean | undefined | RichCell

function timeCell(time: Date | string | undefined, format: (date: Date) => string): RichCell {
  const date = new Date(time ?? 0)
  // The API writes "never" as the year 1.
  if (!(date.getTime() > 0)) return { pretty: 'never', exact: '' }
  return { pretty: format(date), exact: typeof time === 'string' ? time : date.toISOString() }
}

export const cell = {
  size: (bytes: number): RichCell => ({ pretty: formatSize(bytes), exact: bytes, alignRight: true }),
  durationNs: (ns: number): RichCell => ({ pretty: formatDuration(nsToMs(ns)), exact: ns, alignRight: true }),
  time: (time: Date | string | undefined): RichCell => timeCell(time, formatTime),
  age: (time: Date | string | undefined): RichCell => timeCell(time, formatAge),
  toned: (value: Cell, tone: Tone | undefined): RichCell => ({ ...richCell(value), tone }),
}

export function richCell(value: Cell): RichCell {
  if (typeof value === 'object' && value !== null) return value
  if (typeof value === 'number') return { pretty: formatCount(value), exact: value, alignRight: true }
  if (typeof value === 'bigint') return { pretty: formatCount(value), exact: String(value), alignRight: true }
  return { pretty: String(value ?? '') }
}

export function prettyCell(value: Cell, style: ChalkInstance): string {
  const { pretty, tone } = richCell(value)
  return tone ? style[TONE_COLOURS[tone]](escapeLine(pretty)) : escapeLine(pretty)
}
