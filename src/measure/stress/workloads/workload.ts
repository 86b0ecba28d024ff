import type { Arena } from '../arena.js'
import type { InvariantName } from '../invariants.js'

export interface Workload {
  invariants: InvariantName[]
  /** What its latency measures. */
  latencyName: string
  /** Sets up, runs under load, waits until all has come to rest, and judges what is left. */
  run(arena: Arena): Promise<void>
}

export const STREAM_INVARIANTS: InvariantName[] = ['no_loss', 'no_redelivery', 'order', 'no_pending', 'no_stuck']
