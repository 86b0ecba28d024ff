import { type Losses, lossText } from '../client/jetstream/edit-losses.js'
import type { Change } from '../client/jetstream/settings/config-diff.js'
import { Failure, Interrupted, messageOf } from '../failure.js'
import { plural } from '../text/format.js'

export interface Target {
  kind: 'stream' | 'bucket' | 'object_store' | 'consumer' | 'value'
  name: string
  /** The stream of a consumer, or the bucket of a value. */
  of?: string
}

export interface Step extends Target {
  action: 'create' | 'update'
  /** For something new, what the file says of it. */
  changes: Change[]
  /** The stored messages that it drops, if any. */
  deletes?: Losses
  perform(): Promise<void>
}

export interface Plan {
  steps: Step[]
  /** What the server would not do, and why. */
  refusals: string[]
  unchanged: number
}

export function labelOf({ kind, name, of }: Target): string {
  return `${kind.replace('_', ' ')} ${of === undefined ? '' : `${of} > `}${name}`
}

/** Such as `3 messages of stream A and 1 message of bucket B`; empty if the plan drops none. */
export function lossesOf({ steps }: Plan): string {
  return steps.flatMap((step) => (step.deletes ? `${lossText(step.deletes)} of ${labelOf(step)}` : [])).join(' and ')
}

export function checkPossible({ refusals }: Plan): void {
  if (refusals.length === 0) return
  const [first, ...more] = refusals
  throw new Failure(`Nothing was changed, since the server would refuse ${first}`, {
    code: 'apply_refused',
    nextStep: [
      ...more.map((refusal) => `It would also refuse ${refusal}`),
      'Change the file. What cannot be changed in place must be deleted by hand first.',
    ].join('\n'),
    details: { refusals },
  })
}

export async function performPlan({ steps }: Plan, signal?: AbortSignal): Promise<void> {
  for (const [done, step] of steps.entries()) {
    if (signal?.aborted) throw new Interrupted()
    try {
      await step.perform()
    } catch (error) {
      const state =
        done === 0 ? 'Nothing was changed before it' : `${plural(done, 'step')} of ${steps.length} came before it`
      throw new Failure(`Cannot ${step.action} ${labelOf(step)}: ${messageOf(error)}`, {
        code: error instanceof Failure ? error.code : 'failed',
        nextStep: `${state}. Applying the file again goes on from there.`,
        details: { ...(error instanceof Failure && error.details), steps_done: done },
        cause: error,
      })
    }
  }
}
