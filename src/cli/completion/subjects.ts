import type { JetStreamApi } from '../../client/jetstream/api.js'
import { bucketStreamName, isSystemStream } from '../../client/jetstream/buckets.js'
import { listStreams, streamInfo, subjectCounts } from '../../client/jetstream/streams.js'
import type { NameScope } from './complete.js'

/** More than this are offered a token at a time, as the folders of a path are. */
const OFFERED_MAX = 50
/** Listing more would be a burden on the server, for a key press. */
const LISTED_MAX = 100_000
const STREAMS_READ_MAX = 10

/** A bucket's keys; or the subjects that streams take and hold. */
export async function subjectsStartingWith(
  api: JetStreamApi,
  kind: 'key' | 'subject',
  { stream, bucket, start }: NameScope,
): Promise<string[]> {
  if (kind === 'key' && bucket === undefined) return []
  const prefix = kind === 'key' ? `$KV.${bucket}.` : ''
  const name = kind === 'key' ? bucketStreamName('kv', bucket as string) : stream
  const filter = `${prefix}${start.slice(0, start.lastIndexOf('.') + 1)}>`
  const streams =
    name === undefined
      ? (await listStreams(api, filter)).found.filter(({ config }) => !isSystemStream(config.name))
      : [await streamInfo(api, name)]
  const taken =
    kind === 'key'
      ? []
      : streams
          .flatMap(({ config }) => config.subjects ?? [])
          .map((subject) => subject.replace(/(?<=^|\.)[*>](\..*)?$/, ''))
  const listed = streams.filter(({ state }) => (state.num_subjects ?? 0) <= LISTED_MAX).slice(0, STREAMS_READ_MAX)
  const counts = await Promise.all(listed.map(({ config }) => subjectCounts(api, config.name, filter)))
  const held = counts.flatMap((subjects) => [...subjects.keys()]).map((subject) => subject.slice(prefix.length))
  const roots = taken.filter(
    (root) => root !== '' && !(root.endsWith('.') && held.some((subject) => subject.startsWith(root))),
  )
  const found = [...new Set([...roots, ...held])].filter((subject) => subject.startsWith(start)).sort()
  if (found.length <= OFFERED_MAX) return found
  return [...new Set(found.map((subject) => subject.slice(0, subject.indexOf('.', start.length) + 1 || undefined)))]
}
