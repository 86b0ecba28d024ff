import type { NatsConnection } from '@nats-io/nats-core'

import { msToNs } from '../timers/duration.js'
import { systemClock } from '../timers/system-clock.js'
import type { GateResult, MetricChange } from './gates.js'
import { type HostFacts, observeHost } from './host.js'

/** Raised when a key of a result changes its meaning, since results are kept as baselines. */
export const RESULT_FORMAT = 1

export type MeasurementName = 'bench' | 'stress' | 'timer-lag'

export interface ServerFacts {
  url: string
  name: string
  version: string
  /** The version of midge, if the server is its broker. */
  midge?: string
  cluster?: string
}

/** A stretch of a run that the timeline marks. Times are from its start. */
export interface Span {
  kind: 'phase' | 'fault' | 'stall'
  name: string
  from_ns: number
  to_ns: number
}

/** What every measurement's result holds besides its figures. */
export interface MeasurementRecord {
  measurement: MeasurementName
  format: typeof RESULT_FORMAT
  started_at: string
  duration_ns: number
  /** Stopped from outside before its end. */
  interrupted: boolean
  /** Why the run could not go on, if it broke off. The figures are those up to then. */
  failure?: string
  /** Lines that say more about it, such as a command's output. */
  failure_evidence?: string[]
  /** Why it stopped short of its planned count or duration, if it neither broke off nor was interrupted. */
  ended_early?: string
  spans?: Span[]
  host: HostFacts
  server: ServerFacts | null
  settings: Record<string, unknown>
  warnings: string[]
  gates: GateResult[]
  baseline?: MetricChange[]
  /** Whether the exit code is 0. False until the run is judged. */
  passed: boolean
  failed_checks: { name: string; detail: string }[]
}

/** How a caller follows and stops a measurement. */
export interface RunControl<Progress> {
  /** Ends the run early. It still cleans up and returns what it has. */
  signal?: AbortSignal
  onProgress?: (progress: Progress) => void
  /** Told of each step that is not the measuring itself, such as creating a stream. */
  onStatus?: (text: string) => void
}

type OutcomeKey = 'interrupted' | 'failure' | 'failure_evidence' | 'ended_early' | 'spans' | 'warnings'
type Outcome = Pick<MeasurementRecord, OutcomeKey> & { elapsedMs: number }

/** Notes when and where a run starts. The function it returns completes the record; the judge adds the rest. */
export function openRecord(
  measurement: MeasurementName,
  settings: object,
  connection?: NatsConnection,
): (outcome: Outcome) => MeasurementRecord {
  const describeHost = observeHost()
  const startedAt = new Date(systemClock.wallMs()).toISOString()
  const server = connection ? serverFacts(connection) : null
  return ({ elapsedMs, ...outcome }) => ({
    passed: false,
    failed_checks: [],
    gates: [],
    ...outcome,
    measurement,
    format: RESULT_FORMAT,
    started_at: startedAt,
    duration_ns: msToNs(elapsedMs),
    host: describeHost(),
    server,
    settings: asRecorded(settings) as MeasurementRecord['settings'],
  })
}

function serverFacts(connection: NatsConnection): ServerFacts {
  const { server_name: name = '', version = '', cluster, ...rest } = connection.info ?? {}
  return { url: connection.getServer(), name, version, midge: (rest as { midge?: string }).midge, cluster }
}

/** Settings in the conventions of all our JSON: snake_case keys, and durations as nanoseconds. */
function asRecorded(value: unknown): unknown {
  if (value instanceof Uint8Array) return `${value.length} bytes`
  if (Array.isArray(value)) return value.map(asRecorded)
  if (typeof value !== 'object' || value === null) return value
  const entries = Object.entries(value).filter(([, each]) => each !== undefined && each !== Infinity)
  return Object.fromEntries(
    entries.map(([key, each]) => {
      const name = key.replace(/Ms$/, 'Ns').replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`)
      return [name, key.endsWith('Ms') ? msToNs(each as number) : asRecorded(each)]
    }),
  )
}
