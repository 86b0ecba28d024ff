import type { LagLoad, LocalSource } from '../sources.js'
import type { ThreadEvidence } from '../spikes/causes.js'

/** What a probe's thread is started with. Without a source it only makes contention. */
export interface ProbeTask {
  source?: LocalSource
  intervalMs: number
  thresholdMs: number
  count: number
  loads: LagLoad[]
  /** One shared word, which holds a `ProbeState`. */
  state: Int32Array
  /** Two shared numbers: when the run started and stopped, as `performance.timeOrigin + performance.now()`. */
  times: Float64Array
}

export const ProbeState = { waiting: 0, running: 1, stopped: 2 } as const

export interface SeenSpike {
  /** When it ended, from the start of the run. */
  atMs: number
  lagMs: number
  thread: ThreadEvidence
}

export interface SampleBatch {
  /** In threes, all milliseconds: when it ended, the lag, and the lag of the firing alone or NaN if none came. */
  samples: number[]
  spikes: SeenSpike[]
}

export type ProbeMessage = { type: 'ready'; threadId?: number } | ({ type: 'samples'; last: boolean } & SampleBatch)
