export const LOCAL_SOURCES = ['timeout', 'interval', 'sleep', 'scheduler'] as const
export const LAG_SOURCES = [...LOCAL_SOURCES, 'broker'] as const
export const LAG_LOADS = ['cpu', 'gc', 'timers'] as const

export type LocalSource = (typeof LOCAL_SOURCES)[number]
export type LagSource = (typeof LAG_SOURCES)[number]
export type LagLoad = (typeof LAG_LOADS)[number]
export type BrokerTimer = 'pull_expiry' | 'nak_delay'

/** Takes one firing: how late it was, negative if early. Returns whether another is wanted. */
export type SampleSink = (lagMs: number) => boolean

/** What a probe's thread is started with. Without a source it only makes contention. */
export interface ProbeTask {
  source?: LocalSource
  intervalMs: number
  count: number
  loads: LagLoad[]
  /** One shared word, which holds a `ProbeState`. */
  state: Int32Array
}

export const ProbeState = { waiting: 0, running: 1, stopped: 2 } as const

/** Samples are pairs: when it fired in milliseconds from the start, and its lag in milliseconds. */
export type ProbeMessage = { type: 'ready' } | { type: 'samples'; samples: number[]; last: boolean }
