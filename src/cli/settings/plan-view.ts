import { labelOf, type Plan, type Step } from '../../apply/steps.js'
import { lossText } from '../../client/jetstream/edit-losses.js'
import { settingText } from '../../client/jetstream/settings/config-diff.js'
import { widen } from '../../protocol/api/exact-json.js'
import { escapeLine } from '../../text/escape.js'
import type { Output } from '../ui/output.js'

const VALUE_LENGTH_MAX = 60
/** A bucket's names for settings that are durations. */
const DURATIONS: Record<string, string> = { ttl: 'max_age' }

export function renderPlan({ style }: Output, { steps }: Plan): string {
  const linesOf = (step: Step): string[] => {
    const isNew = step.action === 'create'
    const text = (key: string, value: unknown): string => {
      const whole = settingText(DURATIONS[key] ?? key, value)
      return step.kind === 'value' && whole.length > VALUE_LENGTH_MAX ? `${whole.slice(0, VALUE_LENGTH_MAX)}…` : whole
    }
    const changes = widen(step.changes).map(({ key, from, to }) =>
      escapeLine(`${key}: ${isNew ? '' : `${text(key, from)} → `}${text(key, to)}`),
    )
    const heading = (isNew ? style.green : style.yellow)(escapeLine(`${isNew ? '+' : '~'} ${labelOf(step)}`))
    if (step.kind === 'value') return [heading + changes[0].slice('value'.length)]
    const losses = step.deletes ? [style.red(`This deletes ${lossText(step.deletes)}`)] : []
    return [heading, ...[...changes, ...losses].map((line) => `    ${line}`)]
  }
  return steps.flatMap(linesOf).join('\n')
}

/** Such as `2 to create, 1 to change, 3 unchanged`. */
export function planTally({ steps, unchanged }: Plan, isDone: boolean): string {
  const created = steps.filter(({ action }) => action === 'create').length
  const [create, change] = isDone ? ['created', 'changed'] : ['to create', 'to change']
  return `${created} ${create}, ${steps.length - created} ${change}, ${unchanged} unchanged`
}
