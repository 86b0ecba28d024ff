import { plural } from '../../../text/format.js'
import { formatDuration } from '../../../timers/duration.js'
import type { Bitset } from '../../bitset.js'
import type { Violations } from '../invariants.js'
import type { WorkerGroup } from './worker-group.js'

const STRAY_LENGTH_SHOWN = 200

/** Where the server has a worker's consumer. Undefined if it no longer exists. */
export type Standing = { isSettled: boolean; floor: number; pending: number } | undefined

/** Names each job that the stream took and the worker did not finish. */
export function judgeJobs(
  { ledger, spec, stray }: Pick<WorkerGroup, 'ledger' | 'spec' | 'stray'>,
  jobs: Bitset,
  standing: Standing,
  violations: Violations,
  stuckAfterMs: number,
): void {
  const before = violations.count('all_acked')
  const unfinished = (job: number): string => {
    if (ledger.terminated.has(job)) return `${spec.name} terminated it`
    if (!standing) return `the consumer ${spec.consumer} no longer exists`
    if (!standing.isSettled) {
      const what = ledger.delivered.has(job) ? 'has not acknowledged it' : 'never got it'
      return `${spec.name} ${what}, and finished nothing for ${formatDuration(stuckAfterMs)}`
    }
    return ledger.delivered.has(job)
      ? `${spec.name} never acknowledged it, and it will not be delivered again`
      : `${spec.name} never got it; does another client read ${spec.consumer}, or the worker connect past NATS_URL?`
  }
  // The jobs that it has had say more than those behind them.
  for (const wasDelivered of [true, false]) {
    for (const job of jobs.without(ledger.acked)) {
      if (ledger.delivered.has(job) === wasDelivered) violations.add('all_acked', job, `job ${job}: ${unfinished(job)}`)
    }
  }
  if (!standing?.isSettled && violations.count('all_acked') === before) {
    const detail = `${spec.consumer} is left with ${plural(standing?.pending ?? 0, 'ack')} pending`
    violations.add('all_acked', ledger.open.get((standing?.floor ?? 0) + 1), detail)
  }
  if (!spec.output) return
  const example =
    stray && ledger.withResult.size === 0 && Buffer.from(stray.data).toString().slice(0, STRAY_LENGTH_SHOWN)
  const hint =
    typeof example === 'string' ? `; no result has a job's id at ${spec.id}, and the first was: ${example}` : ''
  for (const job of jobs.without(ledger.withResult)) {
    const state = ledger.acked.has(job) ? 'was acknowledged, and has' : 'has'
    violations.add('all_results', job, `job ${job} ${state} no result on ${spec.output}${hint}`)
  }
}
