// What `stream add` and `consumer add` share.
import { Failure, Interrupted } from '../../failure.js'
import { stringifyExactJson } from '../../protocol/api/exact-json.js'
import { commandLine } from '../../text/command-line.js'
import { toFailure } from '../report-failure.js'
import type { Output } from '../ui/output.js'
import type { Prompts } from '../ui/prompts.js'
import type { Leniency } from '../../client/jetstream/settings/config-file.js'
import { draftFile } from './editor.js'

/** Only a server can judge a key that midge does not know, so without one it is refused. */
export function leniencyFor(out: Output, flags: { validate?: boolean; output?: string }): Leniency {
  return flags.validate || flags.output !== undefined ? {} : { warn: (text) => out.warn(text) }
}

/** If `create` fails after a person has answered questions, the answers go to a file that `command` can take. */
export async function keepingAnswers(
  ask: Prompts,
  command: string[],
  config: object,
  create: () => Promise<void>,
): Promise<void> {
  try {
    await create()
  } catch (error) {
    const failure = toFailure(error)
    if (!ask.hasAsked || failure instanceof Interrupted) throw error
    const path = draftFile('answers.json', `${stringifyExactJson(config, 2)}\n`)
    const again = `Your answers are saved, and a flag overrides any of them: ${commandLine(...command, { config: path })}`
    throw new Failure(failure.message, { ...failure, nextStep: [failure.nextStep, again].filter(Boolean).join('\n') })
  }
}
