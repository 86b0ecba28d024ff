import { formatDuration } from '../../timers/duration.js'
import type { ScenarioDocument } from './scenario.js'

const DURATION_DEFAULT_MS = 10_000

/** `part(0.25)` is a quarter of the run, as a scenario writes it. */
type Builder = (part: (share: number) => string) => ScenarioDocument

const BUILDERS: Record<string, Builder> = {
  workqueue: () => ({
    timeout: '10s',
    stuck_after: '1m',
    workqueue: { items: 130_000, rounds: 3, delay: '30s', concurrency: 1000 },
  }),

  reconnect: (part) => ({
    producers: [{ rate: 1000 }],
    consumers: [{ name: 'reader', inactive_threshold: part(0.15) }],
    phases: [
      { name: 'short outage', duration: part(0.3), faults: [{ kind: 'cut', target: 'reader', for: part(0.03) }] },
      {
        name: 'long outage',
        duration: part(0.7),
        faults: [{ kind: 'cut', target: 'reader', at: part(0.1), for: part(0.4) }],
      },
    ],
  }),

  'ack-all': (part) => ({
    producers: [{ rate: 500 }],
    consumers: [{ name: 'reader', ack: 'all', batch: 500, fetch_expires: '100ms', fetch_grace: '50ms' }],
    phases: [
      {
        name: 'fetches time out',
        duration: part(1),
        faults: [
          { kind: 'delay', target: 'reader', latency: '150ms', every: part(0.1), for: part(0.15) },
          { kind: 'cut', target: 'reader', every: part(0.3), for: '0s' },
        ],
      },
    ],
  }),

  kv: (part) => ({
    kv: { keys: 4, writers: 8 },
    phases: [
      {
        name: 'racing',
        duration: part(1),
        faults: [
          { kind: 'delay', target: 'writers', latency: '20ms', every: part(0.2), for: part(0.05) },
          { kind: 'cut', target: 'writers', every: part(0.5), for: '0s' },
          { kind: 'cut', target: 'watcher', every: part(0.3), for: part(0.02) },
        ],
      },
    ],
  }),

  crash: (part) => ({
    producers: [{ count: 2, rate: 1000 }],
    consumers: [{ name: 'workers', workers: 2, nak_share: 0.02 }],
    phases: [{ name: 'crashing', duration: part(1), faults: [{ kind: 'kill', every: part(0.25), for: part(0.02) }] }],
  }),

  'slow-consumer': (part) => ({
    timeout: '15s',
    producers: [{ rate: 500, size: '32KB' }],
    consumers: [
      { name: 'healthy', ack_wait: '5s' },
      { name: 'healthy-subscriber', kind: 'core' },
      { name: 'slow', work: '1ms', ack_wait: '5s', timed: false },
      { name: 'slow-subscriber', kind: 'core', timed: false },
    ],
    phases: [
      {
        name: 'two stop reading',
        duration: part(1),
        faults: [{ kind: 'stall', target: ['slow', 'slow-subscriber'], at: part(0.1), for: part(0.6) }],
      },
    ],
  }),
}

export const SCENARIO_NAMES = Object.keys(BUILDERS)

/** A named scenario, with its faults and thresholds in proportion to the run. Undefined for any other name. */
export function builtInScenario(name: string, durationMs = DURATION_DEFAULT_MS): ScenarioDocument | undefined {
  if (!Object.hasOwn(BUILDERS, name)) return undefined
  return {
    version: 1,
    name,
    ...BUILDERS[name]((share) => formatDuration(Math.max(Math.round(durationMs * share), 10))),
  }
}
