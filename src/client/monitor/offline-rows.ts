import { BUCKET_PREFIXES, bucketName } from '../jetstream/buckets.js'
import type { JetStreamRows, Replication } from './jetstream-rows.js'
import type { Silent, StreamList } from './source.js'

/** A stream, bucket or consumer that exists, and about which no server answers. */
export interface OfflineRow {
  offline: true
  kind: 'stream' | 'bucket' | 'consumer'
  account: string
  stream: string
  name: string
  /** Where it was last seen; empty if it never was. */
  servers: string[]
}

type Known = Silent & { servers: string[] }

const keyOf = ({ account, stream, consumer = '' }: Silent): string => `${account} ${stream} ${consumer}`

const serversOf = (replication: Replication | null): string[] =>
  [replication?.leader ?? [], replication?.followers.map(({ name }) => name) ?? []].flat()

/** Remembers where everything lives, to tell what has gone with its server from what was deleted. */
export class OfflineTracker {
  private known = new Map<string, Known>()

  /** `list` is undefined when nothing could be read. */
  track(rows: JetStreamRows, list: Pick<StreamList, 'silent' | 'readFrom'> | undefined): OfflineRow[] {
    const present: Known[] = [
      ...[...rows.streams, ...rows.buckets].map((row) => ({
        account: row.account,
        stream: row.name,
        servers: serversOf(row.replication),
      })),
      ...rows.consumers.map((row) => ({
        account: row.account,
        stream: row.stream,
        consumer: row.name,
        servers: serversOf(row.replication),
      })),
    ]
    const now = new Map(present.map((one) => [keyOf(one), one]))
    const offline = new Map<string, Known>()
    for (const one of list?.silent ?? [])
      offline.set(keyOf(one), { ...one, servers: this.known.get(keyOf(one))?.servers ?? [] })
    for (const [key, one] of this.known) {
      const isUnread = !list || (list.readFrom && !one.servers.some((server) => list.readFrom?.includes(server)))
      const isOfSilentStream = one.consumer !== undefined && offline.has(keyOf({ ...one, consumer: undefined }))
      if (isUnread || isOfSilentStream) offline.set(key, one)
    }
    for (const key of now.keys()) offline.delete(key)
    this.known = new Map([...now, ...offline])
    return [...offline.values()].map(({ account, stream, consumer, servers }) => {
      const kind = consumer !== undefined ? 'consumer' : stream.startsWith(BUCKET_PREFIXES.kv) ? 'bucket' : 'stream'
      return { offline: true, kind, account, stream, name: consumer ?? bucketName('kv', stream), servers }
    })
  }
}
