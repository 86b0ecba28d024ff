import { Args } from '@oclif/core'

import { commandLine } from '../../text/command-line.js'
import { Failure, UsageError } from '../../failure.js'
import { parseCount } from '../../files/quantities.js'
import type { Prompts } from '../ui/prompts.js'

export function parseSequence(text: string, min = 1): number {
  const seq = parseCount(text)
  if (seq < min) throw new UsageError(`Sequences and revisions start at 1, not ${seq}`)
  return seq
}

export const sequenceArg = Args.custom<number>({ parse: async (text) => parseSequence(text) })({
  description: 'Sequence of the message',
})

/** A revision of 0 stands for a key that does not exist. */
export const revisionArg = Args.custom<number>({ parse: async (text) => parseSequence(text, 0) })

export function askSequence(ask: Prompts): Promise<number> {
  return ask.parsed({ message: 'Message sequence', flag: 'SEQ', parse: parseSequence })
}

/** `wanted` is a sequence or a subject. */
export function messageNotFound(stream: string, wanted: number | string): Failure {
  const [which, next] =
    typeof wanted === 'number' ? [wanted, ['explain', stream, wanted]] : [`on ${wanted}`, ['subjects', stream]]
  return new Failure(`Stream ${stream} has no message ${which}`, {
    code: 'message_not_found',
    nextStep: `See: ${commandLine('stream', ...next)}`,
  })
}
