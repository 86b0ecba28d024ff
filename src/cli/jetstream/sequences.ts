import { Args } from '@oclif/core'

import { commandLine } from '../../text/command-line.js'
import { Failure, UsageError } from '../../failure.js'
import { parseCount, parseInt64, UINT64_MAX } from '../../files/quantities.js'
import type { Prompts } from '../ui/prompts.js'
import type { Int64 } from '../../protocol/api/exact-json.js'

export function parseSequence(text: string, min = 1): number {
  const seq = parseCount(text)
  if (seq < min) throw new UsageError(`Sequences and revisions start at 1, not ${seq}`)
  return seq
}

export const sequenceArg = Args.custom<number>({ parse: async (text) => parseSequence(text) })({
  description: 'Sequence of the message',
})

const parseExactSequence = (text: string): Int64 => parseInt64(text, parseSequence, UINT64_MAX)

/** For a command that only passes the sequence on, and so takes all of its 64 bits. */
export const exactSequenceArg = Args.custom<Int64>({ parse: async (text) => parseExactSequence(text) })({
  description: 'Sequence of the message',
})

/** A revision of 0 stands for a key that does not exist. */
export const revisionArg = Args.custom<number>({ parse: async (text) => parseSequence(text, 0) })

export function askSequence(ask: Prompts): Promise<Int64> {
  return ask.parsed({ message: 'Message sequence', flag: 'SEQ', parse: parseExactSequence })
}

/** `wanted` is a sequence or a subject. */
export function messageNotFound(stream: string, wanted: Int64 | string): Failure {
  const [which, next] =
    typeof wanted === 'string'
      ? [`on ${wanted}`, ['subjects', stream]]
      : [wanted, typeof wanted === 'number' ? ['explain', stream, wanted] : ['state', stream]]
  return new Failure(`Stream ${stream} has no message ${which}`, {
    code: 'message_not_found',
    nextStep: `See: ${commandLine('stream', ...next)}`,
  })
}
