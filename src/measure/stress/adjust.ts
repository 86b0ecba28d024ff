import { UsageError } from '../../failure.js'
import type { Scenario } from './scenario.js'

/** What flags may change in a scenario, named or from a file. */
export interface Adjustments {
  durationMs?: number
  seed?: number
  stream?: Partial<Scenario['stream']>
  producers?: { rate?: number; size?: number }
  workqueue?: Partial<NonNullable<Scenario['workqueue']>>
  kv?: Partial<NonNullable<Scenario['kv']>>
}

export function adjustScenario(scenario: Scenario, adjustments: Adjustments): Scenario {
  const { durationMs, seed = scenario.seed } = adjustments
  const [stream, producers, workqueue, kv] = (['stream', 'producers', 'workqueue', 'kv'] as const).map((part) => {
    const given = Object.entries(adjustments[part] ?? {}).filter(([, value]) => value !== undefined)
    const isThere = part === 'producers' ? scenario.producers.length > 0 : scenario[part] !== undefined
    if (given.length === 0 || isThere) return Object.fromEntries(given)
    throw new UsageError(`--${given[0][0]} does not apply to ${scenario.name}, which has no ${part}`)
  })
  if (producers.size !== undefined && scenario.workers.length > 0)
    throw new UsageError('--size does not apply to jobs', 'Give them a body, such as {{Random 100 100}}.')
  const adjusted: Scenario = {
    ...scenario,
    seed,
    stream: { ...scenario.stream, ...stream },
    producers: scenario.producers.map((producer) => ({ ...producer, ...producers })),
    workqueue: scenario.workqueue && { ...scenario.workqueue, ...(durationMs && { rounds: 0 }), ...workqueue },
    kv: scenario.kv && { ...scenario.kv, ...kv },
    phases: durationMs === undefined ? scenario.phases : stretched(scenario.phases, durationMs),
  }
  const { items = 0, move = 0 } = adjusted.workqueue ?? {}
  if (move > items)
    throw new UsageError(`${move} items cannot be moved out of ${items}`, 'Lower --move, or raise --items.')
  return adjusted
}

/** The phases keep their proportions, and faults their places in them. */
function stretched(phases: Scenario['phases'], durationMs: number): Scenario['phases'] {
  if (phases.length === 0) return [{ duration: durationMs, load: 1, faults: [] }]
  const factor = durationMs / phases.reduce((sum, phase) => sum + phase.duration, 0)
  return phases.map((phase) => ({
    ...phase,
    duration: phase.duration * factor,
    faults: phase.faults.map((fault) => ({ ...fault, at: fault.at && fault.at * factor })),
  }))
}
