import { Flags } from '@oclif/core'

import type { Selector } from '../../client/selector.js'
import type { Output } from '../ui/output.js'
import type { BodyForm } from './encoding.js'

export const whereFlag = Flags.string({
  summary: `Only messages for which this JMESPath holds, such as "body.status=='failed'"`,
  helpValue: 'EXPR',
  multiple: true,
})

/** Undefined unless `--where` or `--grep` is given. */
export async function selectorOf(
  out: Output,
  flags: { where?: string[]; grep?: string; 'ignore-case'?: boolean },
  { codec }: BodyForm,
): Promise<Selector | undefined> {
  const { where, grep, 'ignore-case': ignoreCase } = flags
  if (!where && grep === undefined) return undefined
  let hasWarned = false
  const onUndecodable = (problem: string): void => {
    if (!hasWarned) out.warn(`A body is ${problem}. To --where, any such body is null`)
    hasWarned = true
  }
  const { compileSelector } = await import('../../client/selector.js')
  return compileSelector({ where, grep, ignoreCase, codec, onUndecodable })
}
