import { nuid } from '@nats-io/nats-core'

import { UsageError } from '../failure.js'
import { systemClock } from '../timers/system-clock.js'

export interface TemplateValues {
  count: number
  /** The body of the request being answered. */
  request?: string
  subject?: string
  stream?: string
}

export type Template = (values: TemplateValues) => string

const RANDOM_LENGTH_MAX = 64 * 1024 * 1024
const ALPHABET = Buffer.from('abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789')

const now = (): Date => new Date(systemClock.wallMs())

const FUNCTIONS = new Map<string, Template>([
  ['Count', ({ count }) => String(count)],
  ['Cnt', ({ count }) => String(count)],
  ['TimeStamp', () => now().toISOString().replace(/\.\d+/, '')],
  ['Time', () => clockTime(now())],
  ['Unix', () => String(Math.floor(systemClock.wallMs() / 1000))],
  ['UnixNano', () => `${systemClock.wallUs()}000`],
  ['ID', () => nuid.next()],
  ['Request', ({ request }) => request ?? ''],
  ['Subject', ({ subject }) => subject ?? ''],
  ['Stream', ({ stream }) => stream ?? ''],
])

/**
 * natscli's templates: `{{Count}}`, `{{.Count}}`, `{{Random 5 10}}`, and `{{1}}` for a token of the subject. Other
 * braces stay as they are, and what a value brings in is never expanded again.
 */
export function compileTemplate(text: string, onUnknown?: (action: string) => void): Template {
  const parts = text.split(/(\{\{[^{}]*\}\})/).map((part, index) => {
    const compiled = index % 2 === 1 ? compileAction(part.slice(2, -2).trim()) : undefined
    if (index % 2 === 1 && !compiled) onUnknown?.(part)
    return compiled ?? ((): string => part)
  })
  return parts.length === 1 ? parts[0] : (values) => parts.map((part) => part(values)).join('')
}

function compileAction(action: string): Template | undefined {
  if (/^\d+$/.test(action)) return ({ subject }) => subject?.split('.')[Number(action)] ?? `{{${action}}}`
  const bounds = /^Random\s+(\d+)\s+(\d+)$/.exec(action)?.slice(1).map(Number)
  if (!bounds) return FUNCTIONS.get(action.replace(/^\./, ''))
  if (Math.max(...bounds) > RANDOM_LENGTH_MAX)
    throw new UsageError(`{{Random}} makes at most ${RANDOM_LENGTH_MAX} characters`)
  const [shortest, longest] = bounds.sort((one, other) => one - other)
  return () => randomText(shortest + Math.floor(Math.random() * (longest - shortest + 1)))
}

function randomText(length: number): string {
  const bytes = Buffer.allocUnsafe(length)
  for (let index = 0; index < length; index++) bytes[index] = ALPHABET[Math.floor(Math.random() * ALPHABET.length)]
  return bytes.toString('latin1')
}

function clockTime(date: Date): string {
  const hours = date.getHours()
  return `${hours % 12 || 12}:${String(date.getMinutes()).padStart(2, '0')}${hours < 12 ? 'AM' : 'PM'}`
}
