import type { CodecSpec } from '../../client/bodies/codec.js'
import { formatDuration } from '../../timers/duration.js'
import type { ScenarioDocument } from './scenario.js'

const DURATION_DEFAULT_MS = 10_000
const RATE_DEFAULT = 50

export interface WorkerRun {
  stream: string
  subject: string
  body?: string
  encode?: CodecSpec
  worker: NonNullable<ScenarioDocument['workers']>[number]
  durationMs?: number
  /** Whether the run has a way to restart its server. */
  restartsServer: boolean
}

/** The kills come early, so that a worker which does not get over a cut or a restart is not rescued by one. */
export function workerScenario(run: WorkerRun): ScenarioDocument {
  const { stream, subject, body, encode, worker, durationMs = DURATION_DEFAULT_MS, restartsServer } = run
  const part = (share: number): string => formatDuration(Math.max(Math.round(durationMs * share), 10))
  const restart = { kind: 'restart', at: part(0.15), for: part(0.01) } as const
  return {
    version: 1,
    name: 'worker',
    timeout: '5s',
    stream: { name: stream, subject },
    producers: [{ rate: RATE_DEFAULT, body, encode }],
    workers: [worker],
    phases: [
      {
        name: 'a slow link',
        duration: part(0.15),
        faults: [{ kind: 'delay', target: 'worker', latency: '50ms', at: part(0.05), for: part(0.05) }],
      },
      {
        name: 'kills',
        duration: part(0.5),
        faults: [
          { kind: 'kill_worker', after: 'ack', at: '0s', every: part(0.1), for: '50ms' },
          { kind: 'kill_worker', after: 'delivery', for: '50ms' },
        ],
      },
      {
        name: 'outages',
        duration: part(0.35),
        faults: [{ kind: 'cut', target: 'worker', at: part(0.05), for: '0s' }, ...(restartsServer ? [restart] : [])],
      },
    ],
  }
}
