import type { LatencySummary } from '../../timers/latency-record.js'
import type { LoggedEvent } from './event-log.js'
import type { JetStreamRows } from './jetstream-rows.js'
import type { LiveConnection, ServerRow } from './server-rows.js'
import type { SourceKind } from './source.js'
import type { SubjectRow } from './subject-tap.js'
import type { TrafficRates } from './trends.js'
import type { OfflineRow } from './offline-rows.js'

export const VIEW_NAMES = [
  'connections',
  'streams',
  'consumers',
  'kv',
  'timers',
  'events',
  'subjects',
  'servers',
] as const
export type ViewName = (typeof VIEW_NAMES)[number]

export type LiveServer = ServerRow & TrafficRates & { online: boolean; trend: number[] }

export interface TimerRow extends LatencySummary {
  name: 'timer_lag' | 'event_loop_delay' | 'sync_latency' | 'round_trip'
}

/** Of all the servers together. Null stands for what the source cannot tell. */
export interface Totals extends TrafficRates {
  /** The mean. */
  cpu_percent: number | null
  memory_bytes: number | null
  connections: number | null
  subscriptions: number | null
  slow_consumers: number | null
  pending_timers: number | null
  event_loop_utilization: number | null
  trend: Record<keyof TrafficRates, number[]>
}

/** Everything that `top` shows, at one moment. */
export interface Snapshot extends JetStreamRows {
  time: string
  source: SourceKind
  account: string
  totals: Totals
  offline: OfflineRow[]
  servers: LiveServer[]
  connections: LiveConnection[]
  timers: TimerRow[]
  events: LoggedEvent[]
  subjects: SubjectRow[]
  /** For each view that lacks something: what, and how to get it. */
  missing: Partial<Record<ViewName, string>>
}

/** The snapshot as `--json` gives it: without the points of its charts. */
export function snapshotData(snapshot: Snapshot): object {
  const bare = <Row extends { trend: unknown }>({ trend: _trend, ...row }: Row): object => row
  return {
    ...snapshot,
    totals: bare(snapshot.totals),
    servers: snapshot.servers.map(bare),
    streams: snapshot.streams.map(bare),
    buckets: snapshot.buckets.map(bare),
    consumers: snapshot.consumers.map(bare),
    subjects: snapshot.subjects.map(bare),
    events: snapshot.events.map(({ serial: _serial, ...event }) => event),
  }
}
