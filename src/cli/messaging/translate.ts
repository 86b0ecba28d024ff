import { Flags } from '@oclif/core'

import { externalCommand } from './external-command.js'

export type Translator = (body: Uint8Array, about: { subject: string; stream?: string }) => Promise<Uint8Array>

export const translateFlag = Flags.string({
  summary: 'Pipe each body through a command, which may use {{Subject}} and {{Stream}}',
  helpValue: 'COMMAND',
})

/** A body that the command fails on is shown as it came, with a warning: one odd message must not end a feed. */
export function translator(
  commandLine: string | undefined,
  warn: (text: string) => void,
  signal?: AbortSignal,
): Translator {
  if (commandLine === undefined) return (body) => Promise.resolve(body)
  const run = externalCommand('--translate', commandLine)
  return async (body, about) => {
    const { stdout, problem } = await run({ count: 0, ...about }, { input: body, signal })
    if (problem && !signal?.aborted) warn(`${problem}; the body is shown as it came`)
    return problem ? body : stdout
  }
}
