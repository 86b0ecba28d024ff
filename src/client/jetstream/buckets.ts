import { UsageError } from '../../failure.js'
import type { StreamInfo } from '../../protocol/api/stream.js'
import type { JetStreamApi } from './api.js'
import { listStreams, streamNames, type StreamSettings } from './streams.js'

/** Both kinds of bucket are streams, told apart by how their names start. */
export const BUCKET_PREFIXES = { kv: 'KV_', object: 'OBJ_' } as const
export type BucketKind = keyof typeof BUCKET_PREFIXES

export function bucketStreamName(kind: BucketKind, bucket: string): string {
  if (/^[\w-]{1,250}$/.test(bucket)) return BUCKET_PREFIXES[kind] + bucket
  const name = JSON.stringify(bucket.slice(0, 80))
  throw new UsageError(`${name} cannot name a bucket`, 'Use up to 250 ASCII letters, digits, - and _.')
}

export function bucketName(kind: BucketKind, stream: string): string {
  return stream.startsWith(BUCKET_PREFIXES[kind]) ? stream.slice(BUCKET_PREFIXES[kind].length) : stream
}

/** Streams that stand behind a bucket or MQTT, which lists leave out unless asked. */
export function isSystemStream(name: string): boolean {
  return /^(KV_|OBJ_|\$MQTT_)/.test(name)
}

export async function bucketNames(api: JetStreamApi, kind: BucketKind): Promise<string[]> {
  const names = await streamNames(api)
  return names.filter((name) => name.startsWith(BUCKET_PREFIXES[kind])).map((name) => bucketName(kind, name))
}

export async function listBuckets(api: JetStreamApi, kind: BucketKind): Promise<StreamInfo[]> {
  return (await listStreams(api)).found.filter(({ config }) => config.name.startsWith(BUCKET_PREFIXES[kind]))
}

/** The stream of a new bucket, as every NATS client expects to find it. */
export function newBucketConfig(kind: BucketKind, bucket: string): StreamSettings {
  const common = {
    name: bucketStreamName(kind, bucket),
    storage: 'file',
    discard: 'new',
    num_replicas: 1,
    allow_rollup_hdrs: true,
    allow_direct: true,
  } as const
  return kind === 'kv'
    ? { ...common, subjects: [`$KV.${bucket}.>`], max_msgs_per_subject: 1, deny_delete: true }
    : { ...common, subjects: [`$O.${bucket}.C.>`, `$O.${bucket}.M.>`] }
}
