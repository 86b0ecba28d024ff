import { type BucketKind, bucketName, newBucketConfig } from '../../client/jetstream/buckets.js'
import { userMetadata } from '../../client/jetstream/streams.js'
import type { StreamConfig, StreamInfo } from '../../protocol/api/stream.js'
import { formatTime } from '../../text/format.js'
import { cell } from '../../text/cells.js'
import { type InfoSection, renderInfo } from '../ui/info.js'
import type { Output } from '../ui/output.js'
import { clusterSection } from '../jetstream/cluster-view.js'
import {
  durationIfSet,
  durationSetting,
  limitCell,
  metadataSection,
  otherSettings,
  renderCompactTable,
  sizeSetting,
} from '../settings/setting-cells.js'
import { COMMON_SETTINGS, placementText, replicationSection, republishText, storageName } from '../streams/view.js'
import { exactField, narrow, widen } from '../../protocol/api/exact-json.js'
import { diffConfigs } from '../../client/jetstream/settings/config-diff.js'
import { withStreamDefaults } from '../streams/settings.js'

function bucketStatus(kind: BucketKind, { config, state, created, cluster }: StreamInfo): object {
  const keyValue = {
    history: config.max_msgs_per_subject,
    values: state.messages,
    max_value_size: config.max_msg_size,
    marker_ttl: config.subject_delete_marker_ttl ?? 0,
  }
  return narrow<object>({
    bucket: bucketName(kind, config.name),
    description: config.description,
    created,
    ...(kind === 'kv' ? keyValue : { sealed: config.sealed }),
    bytes: state.bytes,
    ttl: config.max_age,
    max_bytes: exactField(config, 'max_bytes'),
    storage: config.storage,
    replicas: config.num_replicas,
    compressed: config.compression === 's2',
    metadata: userMetadata(config.metadata),
    stream: config.name,
    cluster,
  })
}

const KEY_VALUE_SETTINGS = [
  ...COMMON_SETTINGS,
  'max_msgs_per_subject',
  'max_msg_size',
  'allow_msg_ttl',
  'subject_delete_marker_ttl',
]

/** What is not as in every bucket of its kind. */
function unusualSettings(kind: BucketKind, config: StreamConfig): object {
  const usual = newBucketConfig(kind, 'B')
  const subjects = usual.subjects?.map((subject) => subject.replace('.B.', () => `.${bucketName(kind, config.name)}.`))
  const plain = withStreamDefaults(config.name, { ...usual, subjects, max_age: config.max_age })
  const changes = diffConfigs(plain, config).map(widen)
  return Object.fromEntries(changes.map(({ key, from, to }) => [key, to ?? (from === true ? false : undefined)]))
}

export function printBucket(out: Output, kind: BucketKind, info: StreamInfo): void {
  const { config, state } = info
  const bucket = bucketName(kind, config.name)
  const keyValueRows: InfoSection['rows'] = [
    ['History Kept', config.max_msgs_per_subject],
    ['Values Stored', state.messages],
    ['Maximum Value Size', limitCell(config.max_msg_size, sizeSetting)],
    ['Per-Key TTL', config.allow_msg_ttl ?? false],
    ['Marker TTL', durationIfSet(config.subject_delete_marker_ttl)],
    ['Republishing', republishText(config)],
  ]
  const rows: InfoSection['rows'] = [
    ['Bucket Name', bucket],
    ['Description', config.description],
    ...(kind === 'kv' ? keyValueRows : []),
    ['Sealed', config.sealed || undefined],
    ['Bucket Size', cell.size(state.bytes)],
    ['Maximum Bucket Size', limitCell(exactField(config, 'max_bytes'), sizeSetting)],
    ['Maximum Age', limitCell(config.max_age, durationSetting)],
    ['Storage', storageName(config)],
    ['Compressed', config.compression === 's2'],
    ['Replicas', config.num_replicas],
    ['Placement', placementText(config)],
    ['JetStream Stream', config.name],
  ]
  const sections = [
    { title: 'Configuration', rows },
    otherSettings(unusualSettings(kind, config), kind === 'kv' ? KEY_VALUE_SETTINGS : COMMON_SETTINGS),
    metadataSection(config.metadata),
    replicationSection(info),
    clusterSection(info.cluster),
  ]
  const title = `Information for ${kind === 'kv' ? 'Key-Value' : 'Object'} Store Bucket ${bucket} created ${formatTime(info.created)}`
  out.result(bucketStatus(kind, info), () => renderInfo(out, sections, title))
}

export function printBuckets(out: Output, kind: BucketKind, buckets: StreamInfo[]): void {
  const values = <Value>(value: Value): Value[] => (kind === 'kv' ? [value] : [])
  const columns = ['Bucket', 'Description', 'Created', 'Size', ...values('Values'), 'Last Update']
  const rows = buckets.map(({ config, created, state }) => [
    bucketName(kind, config.name),
    config.description,
    cell.time(created),
    cell.size(state.bytes),
    ...values(state.messages),
    cell.age(state.last_ts),
  ])
  const statuses = buckets.map((info) => bucketStatus(kind, info))
  out.result(statuses, () =>
    renderCompactTable(out, { columns, rows, lesser: ['Created', 'Description'], empty: 'No Buckets defined' }),
  )
}
