import { Flags, type Interfaces } from '@oclif/core'

import { narrow, stringifyExactJson, type Widened } from '../../protocol/api/exact-json.js'
import { msToNs } from '../../timers/duration.js'
import { toJson } from '../../text/escape.js'
import { forceFlag, pairFlag } from '../flags.js'
import type { Output } from '../ui/output.js'
import { writeWhole } from '../jetstream/output-file.js'

export const configFlag = Flags.string({
  summary: 'Take the configuration from a JSON or YAML file; flags override it',
  helpValue: 'FILE',
})

export const addingFlags = {
  config: configFlag,
  defaults: Flags.boolean({ summary: 'Take the default wherever there is one, instead of asking' }),
  validate: Flags.boolean({ summary: 'Check and print the configuration; create nothing' }),
  output: Flags.string({ summary: 'Save the configuration; create nothing', helpValue: 'FILE' }),
}

export const editingFlags = {
  config: configFlag,
  force: forceFlag,
  interactive: Flags.boolean({ char: 'i', summary: 'Edit the configuration in $EDITOR', allowNo: true }),
  'dry-run': Flags.boolean({ summary: 'Only show the differences; exit 1 if there are any' }),
}

export const describingFlags = {
  description: Flags.string({ summary: 'What it is for', helpValue: 'TEXT' }),
  // oclif's types cannot tell a list of pairs from a pair.
  metadata: pairFlag({ summary: 'Replace the metadata', multiple: true }) as unknown as Interfaces.OptionFlag<
    [string, string][] | undefined
  >,
}

export const placementFlags = {
  cluster: Flags.string({ summary: 'Place it in this cluster', helpValue: 'NAME' }),
  tag: Flags.string({
    summary: 'Place it on servers with this tag',
    helpValue: 'TAG',
    multiple: true,
    aliases: ['tags'],
  }),
}

export const republishFlags = {
  'republish-source': Flags.string({ summary: 'Republish stored messages that match', helpValue: 'SUBJECT' }),
  'republish-destination': Flags.string({ summary: 'Where to republish them', helpValue: 'SUBJECT' }),
  'republish-headers': Flags.boolean({ summary: 'Republish headers only' }),
}

export const storageFlag = Flags.string({ summary: 'Where messages are kept', options: ['file', 'f', 'memory', 'm'] })

export const switchFlag = (summary: string): ReturnType<typeof Flags.boolean<boolean | undefined>> =>
  Flags.boolean<boolean | undefined>({ summary, allowNo: true })

export function storageOf(choice: string | undefined): 'file' | 'memory' | undefined {
  return choice === undefined ? undefined : choice.startsWith('m') ? 'memory' : 'file'
}

/** A duration flag as the API wants it, where no limit is 0. */
export function optionalNs(durationMs: number | undefined): number | undefined {
  return durationMs === undefined ? undefined : msToNs(Math.max(durationMs, 0))
}

export function splitSubjects(lists: string[]): string[] {
  return lists.flatMap((list) => list.split(/[\s,]+/)).filter(Boolean)
}

/** `base`, with each of `changes` that is not undefined. */
export function overriding<Settings extends object>(base: Settings, changes: Partial<Widened<Settings>>): Settings {
  const given = Object.entries(changes).filter(([, value]) => value !== undefined)
  return narrow({ ...base, ...Object.fromEntries(given) } as Widened<Settings>)
}

/** What `add` does under `--validate` and `--output`. Returns whether it was either. */
export async function previewConfig(
  out: Output,
  config: object,
  flags: { validate?: boolean; output?: string },
): Promise<boolean> {
  const { output, validate } = flags
  if (output !== undefined) {
    await writeWhole(output, (write) => write(`${stringifyExactJson(config, 2)}\n`))
    out.result({ file: output }, () => out.status(`Saved the configuration in ${output}`))
  } else if (validate) {
    out.line(toJson(config, 2))
    out.status(
      'The configuration is well formed. Only the server can tell whether it fits the account and its other streams.',
    )
  }
  return output !== undefined || validate === true
}
