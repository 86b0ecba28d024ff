import { plural } from '../../../text/format.js'
import { formatValue } from '../../units.js'
import type { BenchPart, BenchResult } from '../result.js'
import { awaitRecovery } from './recovery.js'
import { runStep, type Series } from './series.js'

/** The search ends when a rate that fails is no more than this above one that holds. */
const PRECISION = 1.1
const GROWTH = 4
const IN_FLIGHT_MAX = 2 ** 16
/** A step that got less than this through in its time built up a queue. */
const KEPT_UP_SHARE = 0.8

export interface Search {
  from: number
  to: number
  /** For a role with requests in flight: how many the user asked for, and how long one can stay in flight. */
  requests?: { batch: number; clients: number; lifeMs: number }
}

type Trial = Awaited<ReturnType<typeof runStep>> & { rate: number }

/** Looks for the highest rate that passes. The result is that of the run at that rate, with every step beside it. */
export async function findMax(series: Series, { from, to, requests }: Search): Promise<BenchResult> {
  const steps: BenchPart[] = []
  let best: Trial | undefined
  let failed: Trial | undefined
  let failure: string | undefined
  let rate: number | undefined = from
  while (rate !== undefined) {
    const trial: Trial = {
      rate,
      ...(await runStep(series, { rate, ...(requests && { batch: inFlightFor(rate, requests) }) })),
    }
    steps.push(trial.step)
    if (trial.step.passed) best = trial
    else if (!(trial.result.interrupted && best)) failed = trial
    if (trial.result.interrupted) break
    rate = nextRate(best?.rate, failed?.rate, to)
    failure = rate === undefined && !trial.result.failure ? undefined : await awaitRecovery(series, trial.result)
    if (failure || series.signal.aborted) break
  }

  const { result } = (best ?? failed) as Trial
  const isFound = rate === undefined && best !== undefined && !failure
  const limited_by = !failed ? 'range' : failed.step.generator_limited ? 'generator' : 'gates'
  const { rate: _, batch: __, ...settings } = result.settings
  return {
    ...result,
    max_rate: isFound ? (best as Trial).rate : null,
    limited_by: isFound ? limited_by : undefined,
    steps,
    interrupted: rate !== undefined && series.signal.aborted,
    failure: failure ?? result.failure,
    settings: { ...settings, find_max: true },
    warnings: [...result.warnings, ...(isFound ? caveats(best as Trial, failed, steps) : [])],
  }
}

/** Up or down by a factor until the limit lies between two rates, then into the middle. Undefined when it is found. */
export function nextRate(held: number | undefined, failed: number | undefined, highest: number): number | undefined {
  if (held === undefined) return failed && failed > 1 ? Math.ceil(failed / GROWTH) : undefined
  if (failed === undefined) return held < highest ? Math.min(held * GROWTH, highest) : undefined
  return failed > Math.max(held * PRECISION, held + 1)
    ? Math.max(Math.round(Math.sqrt(held * failed)), held + 1)
    : undefined
}

/** Enough that no request waits for a slot, even if every one takes until its timeout. */
function inFlightFor(rate: number, { batch, clients, lifeMs }: NonNullable<Search['requests']>): number {
  return Math.max(batch, Math.ceil(Math.min((rate * lifeMs) / 1000 + 1, IN_FLIGHT_MAX) / clients))
}

function caveats(best: Trial, failed: Trial | undefined, steps: BenchPart[]): string[] {
  const wrong = steps.reduce((sum, step) => sum + (step.passed ? 0 : (step.check_failures ?? 0)), 0)
  const [held, through] = [best.rate, best.result.msgs_per_sec ?? best.rate].map((rate) => formatValue(rate, 'per_sec'))
  const warnings = [
    !failed && `The search went no higher than ${held}, so the limit lies above it.`,
    failed?.step.generator_limited &&
      `The generator was the limit at ${formatValue(failed.rate, 'per_sec')}, so the other side may hold more. Give it more --clients, or --agents.`,
    (best.result.msgs_per_sec ?? Infinity) < best.rate * KEPT_UP_SHARE &&
      `At ${held} the gates held, but only ${through} got through, so a queue was growing. Gate the latency, or lengthen --duration.`,
    wrong > 0 &&
      `${plural(wrong, 'message')} failed a --check at higher rates, which the search took for overload. To rule out a rare fault, make a long run at ${held}.`,
  ]
  return warnings.filter((warning) => typeof warning === 'string')
}
