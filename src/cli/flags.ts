import { Flags } from '@oclif/core'

import { UsageError } from '../failure.js'
import { parseCount, parseInt64, parseSize, UINT64_MAX } from '../files/quantities.js'
import type { Int64 } from '../protocol/api/exact-json.js'
import { formatDuration, parseDuration } from '../timers/duration.js'
import { formatSize } from '../text/format.js'

type Range = {
  min?: number
  max?: number
}

function within<Value extends Int64>(
  value: Value,
  { min = -Infinity, max = Infinity }: Range,
  format: (bound: number) => string,
): Value {
  if (value < min) throw new UsageError(`it must be at least ${format(min)}`)
  if (value > max) throw new UsageError(`it must be at most ${format(max)}`)
  return value
}

function quantity<Value extends Int64>(
  helpValue: string,
  parse: (text: string) => Value,
  format: (value: number) => string,
  min: number,
) {
  return {
    helpValue,
    parse: async (text: string, _: unknown, range: Range) =>
      within(parse(text), { min: range.min ?? min, max: range.max }, format),
    defaultHelp: async ({ options }: { options: { default?: unknown } }) =>
      typeof options.default === 'number' ? format(options.default) : undefined,
  }
}

const quantityFlag = (...shape: Parameters<typeof quantity<number>>) => Flags.custom<number, Range>(quantity(...shape))
const int64Flag = (helpValue: string, parse: (text: string) => Int64) =>
  Flags.custom<Int64, Range>(quantity(helpValue, parse, String, 0))

/** Milliseconds, as are `default`, `min` and `max`. With `min: -1`, `-1` or any negative duration gives -1. */
export const durationFlag = quantityFlag(
  'DURATION',
  (text) => (text.trim() === '-1' ? -1 : Math.max(parseDuration(text), -1)),
  (ms) => (ms < 0 ? '-1' : formatDuration(ms)),
  0,
)

/** Bytes. With `min: -1`, `-1` means no limit. */
export const sizeFlag = quantityFlag('SIZE', parseSize, (bytes) => (bytes < 0 ? '-1' : formatSize(bytes)), 0)

/** A whole number, from 0 unless `min` says otherwise. */
export const countFlag = quantityFlag('N', parseCount, String, 0)

/** For a field of the API that has 64 bits. */
export const longCountFlag = int64Flag('N', (text) => parseInt64(text))
export const longSizeFlag = int64Flag('SIZE', (text) => parseInt64(text, parseSize))
export const sequenceFlag = int64Flag('N', (text) => parseInt64(text, parseCount, UINT64_MAX))

/** `key=value` or `key:value`, split at whichever comes first. */
export const pairFlag = Flags.custom<[key: string, value: string]>({
  helpValue: 'KEY=VALUE',
  parse: async (text) => {
    const at = text.search(/[=:]/)
    if (at < 1) throw new UsageError(`${JSON.stringify(text)} is not KEY=VALUE`)
    return [text.slice(0, at).trim(), text.slice(at + 1).trim()]
  },
})

/** For the commands that start a broker. */
export const applyFlag = Flags.string({
  summary: 'Start with what this file for `midge apply` describes',
  helpValue: 'FILE',
})

export const forceFlag = Flags.boolean({ char: 'f', summary: 'Do not ask first' })

/** For every command that follows a feed. */
export const feedCountFlag = countFlag({ summary: 'Stop after this many; 0 for no limit' })
