import { Flags, type Interfaces } from '@oclif/core'

import { bucketName, bucketStreamName } from '../../client/jetstream/buckets.js'
import type { StreamSettings } from '../../client/jetstream/streams.js'
import type { StreamSource } from '../../protocol/api/stream.js'
import { countFlag, durationFlag, longSizeFlag, sizeFlag } from '../flags.js'
import { describingFlags, placementFlags, republishFlags, switchFlag } from '../settings/config-flags.js'
import { applyStreamFlags, MESSAGE_BYTES_MAX, replicasFlag } from '../streams/flags.js'

/** For `add` and `edit` of either kind of bucket. */
export const bucketFlags = {
  ...describingFlags,
  ttl: durationFlag({ summary: 'Remove entries older than this; 0 for never' }),
  'max-bucket-size': longSizeFlag({ summary: 'Limit on the total size; -1 for none', min: -1 }),
  replicas: replicasFlag,
  ...placementFlags,
  compress: switchFlag('Compress on disk'),
}

export const keyValueFlags = {
  history: countFlag({ summary: 'Revisions to keep of each key; 1 unless set', min: 1, max: 64 }),
  ...bucketFlags,
  'marker-ttl': durationFlag({ summary: 'Allow a TTL on single keys, and tell watchers of an expiry for this long' }),
  'max-value-size': sizeFlag({ summary: 'Limit on one value; -1 for none', min: -1, max: MESSAGE_BYTES_MAX }),
  ...republishFlags,
  source: Flags.string({ summary: 'Take in the keys of another bucket', helpValue: 'BUCKET', multiple: true }),
}

export type BucketFlags = Partial<Interfaces.InferredFlags<typeof keyValueFlags>> & {
  storage?: string
  mirror?: string
  'mirror-domain'?: string
  'no-mirror'?: boolean
}

/** A bucket's stream with what the flags say, and everything else as it was. */
export function applyBucketFlags(base: StreamSettings, flags: BucketFlags): StreamSettings {
  const bucket = bucketName('kv', base.name)
  const streamOf = (other: string): string => bucketStreamName('kv', bucketName('kv', other))
  const asSource = (other: string): StreamSource => ({
    name: streamOf(other),
    subject_transforms: [{ src: `$KV.${bucketName('kv', other)}.>`, dest: `$KV.${bucket}.>` }],
  })
  const added = flags.source?.map(asSource).filter(({ name }) => !base.sources?.some((source) => source.name === name))
  const { mirror, 'mirror-domain': domain } = flags
  const config = applyStreamFlags(base, {
    ...flags,
    'max-age': flags.ttl,
    'max-bytes': flags['max-bucket-size'],
    'max-msg-size': flags['max-value-size'],
    'max-msgs-per-subject': flags.history,
    'allow-msg-ttl': flags['marker-ttl'] ? true : undefined,
    'subject-del-markers-ttl': flags['marker-ttl'],
    compression: flags.compress === undefined ? undefined : flags.compress ? 's2' : 'none',
    source: added && [...(base.sources ?? []), ...added],
    mirror: mirror
      ? { name: streamOf(mirror), external: domain ? { api: `$JS.${domain}.API`, deliver: '' } : undefined }
      : undefined,
    'allow-mirror-direct': mirror ? true : undefined,
  })
  if (flags['no-mirror'] && base.mirror) config.subjects = [`$KV.${bucket}.>`]
  return config
}
