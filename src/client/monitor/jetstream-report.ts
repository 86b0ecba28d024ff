import { Failure } from '../../failure.js'
import { JetStreamTracker, type ConsumerRow, type Replication, type StreamRow } from './jetstream-rows.js'
import type { MonitorSource, ServerReading } from './source.js'

export interface JetStreamServerReport {
  name: string
  cluster: string | null
  /** Whether it leads the cluster's JetStream. */
  leader: boolean
  /** Those of which it holds a copy, and those of them that it leads. */
  streams: number
  streams_led: number
  consumers: number
  consumers_led: number
  memory_bytes: number
  storage_bytes: number
  api_requests: number
  api_errors: number
}

export type StreamReport = Pick<
  StreamRow,
  'account' | 'name' | 'storage' | 'messages' | 'bytes' | 'consumers' | 'limit' | 'replication'
> & {
  /** Of all its consumers together. */
  backlog: number
  stuck_consumers: string[]
}

export interface JetStreamReport {
  /** Empty for an ordinary account. */
  servers: JetStreamServerReport[]
  streams: StreamReport[]
  /** Why some streams may be absent. */
  missing: string | null
}

export async function reportJetStream(
  source: MonitorSource,
  servers: ServerReading[],
  account: string | undefined,
): Promise<JetStreamReport> {
  const list = await source.streams(servers)
  if (!list)
    throw new Failure('JetStream is not enabled', { code: 'no_jetstream', nextStep: 'Start the server with -js.' })
  const rows = new JetStreamTracker().track(
    list.streams.filter((one) => account === undefined || one.account === account),
  )
  const streams = [...rows.streams, ...rows.buckets]
  const consumersByStream = new Map(streams.map((stream) => [`${stream.account} ${stream.name}`, [] as ConsumerRow[]]))
  for (const consumer of rows.consumers) consumersByStream.get(`${consumer.account} ${consumer.stream}`)?.push(consumer)

  return {
    missing: list.lack ?? null,
    servers: servers.flatMap(({ name, cluster = null, jetstream }) => {
      if (!jetstream?.stats) return []
      const leads = ({ replication }: { replication: Replication | null }): boolean =>
        !replication || replication.leader === name
      const holds = (row: { replication: Replication | null }): boolean =>
        leads(row) || !!row.replication?.followers.some((follower) => follower.name === name)
      return {
        name,
        cluster,
        leader: jetstream.meta?.leader === name,
        streams: streams.filter(holds).length,
        streams_led: streams.filter(leads).length,
        consumers: rows.consumers.filter(holds).length,
        consumers_led: rows.consumers.filter(leads).length,
        memory_bytes: jetstream.stats.memory,
        storage_bytes: jetstream.stats.storage,
        api_requests: jetstream.stats.api.total,
        api_errors: jetstream.stats.api.errors,
      }
    }),
    streams: streams.map(({ account, name, storage, messages, bytes, consumers, limit, replication }) => {
      const own = consumersByStream.get(`${account} ${name}`) ?? []
      const backlog = own.reduce((sum, consumer) => sum + consumer.backlog, 0)
      const stuck = own.filter(({ state }) => state === 'stuck').map((consumer) => consumer.name)
      return { account, name, storage, messages, bytes, consumers, backlog, stuck_consumers: stuck, limit, replication }
    }),
  }
}
