import { BUCKET_PREFIXES, bucketName } from '../../client/jetstream/buckets.js'
import type { StreamConfig, StreamInfo, StreamSourceInfo } from '../../protocol/api/stream.js'
import { formatDuration, nsToMs } from '../../timers/duration.js'
import { formatCount, formatTime, plural } from '../../text/format.js'
import { type Cell, cell } from '../../text/cells.js'
import { type InfoSection, renderInfo } from '../ui/info.js'
import type { Output } from '../ui/output.js'
import { clusterSection } from '../jetstream/cluster-view.js'
import {
  durationIfSet,
  durationSetting,
  limitCell,
  metadataSection,
  otherSettings,
  sizeSetting,
} from '../settings/setting-cells.js'
import { type Int64, widen } from '../../protocol/api/exact-json.js'

const RETENTIONS = { limits: 'Limits', interest: 'Interest', workqueue: 'WorkQueue' }

/** The settings that the rows of a stream and of a bucket both show. */
export const COMMON_SETTINGS = `name description storage num_replicas compression sealed metadata max_bytes max_age
  placement.cluster placement.tags republish.src republish.dest republish.headers_only`
  .split(/\s+/)
  .concat(
    ['mirror', 'sources'].flatMap((feed) =>
      ['name', 'external.api', 'filter_subject', 'subject_transforms'].map((key) => `${feed}.${key}`),
    ),
  )
const SHOWN_SETTINGS = `subjects retention no_ack discard discard_new_per_subject duplicate_window subject_transform.src
  subject_transform.dest allow_direct mirror_direct deny_delete deny_purge allow_msg_ttl subject_delete_marker_ttl
  allow_rollup_hdrs allow_msg_counter allow_msg_schedules allow_atomic allow_batched persist_mode first_seq max_msgs
  max_msgs_per_subject max_msg_size max_consumers consumer_limits.inactive_threshold consumer_limits.max_ack_pending`
  .split(/\s+/)
  .concat(COMMON_SETTINGS)

export const storageName = ({ storage }: StreamConfig): string => (storage === 'memory' ? 'Memory' : 'File')

export function placementText({ placement }: StreamConfig): string | undefined {
  const parts = [
    placement?.cluster && `cluster ${placement.cluster}`,
    placement?.tags?.length && `tags ${placement.tags.join(', ')}`,
  ]
  return parts.filter(Boolean).join('; ') || undefined
}

export function republishText({ republish }: StreamConfig): string | undefined {
  return republish && `${republish.src || '>'} to ${republish.dest}${republish.headers_only ? ', headers only' : ''}`
}

export function printStream(out: Output, info: StreamInfo): void {
  const { config } = info
  const title = `Information for Stream ${config.name} created ${formatTime(info.created)}`
  out.result(info, () => renderInfo(out, [...configSections(config), ...stateSections(info)], title))
}

export function printStreamState(out: Output, info: StreamInfo): void {
  out.result(info, () => renderInfo(out, stateSections(info), `State for Stream ${info.config.name}`))
}

function configSections(stored: StreamConfig): InfoSection[] {
  const config = widen(stored)
  const transform = config.subject_transform
  return [
    {
      rows: [
        ['Description', config.description],
        ['Subjects', config.subjects?.join(', ')],
        ['Replicas', config.num_replicas],
        ['Storage', storageName(stored)],
        [
          'Persist Mode',
          config.persist_mode === 'async' ? 'Async: an ack comes before the write' : config.persist_mode,
        ],
        ['Compression', config.compression === 'none' ? undefined : config.compression?.toUpperCase()],
        ['Placement', placementText(stored)],
        ['Starts At Sequence', config.first_seq],
        ['Counter', config.allow_msg_counter || undefined],
        ['Sealed', config.sealed || undefined],
      ],
    },
    {
      title: 'Options',
      rows: [
        ['Retention', RETENTIONS[config.retention] ?? config.retention],
        ['Acknowledgments', !config.no_ack],
        [
          'Discard Policy',
          config.discard === 'old' ? 'Old' : config.discard_new_per_subject ? 'New Per Subject' : 'New',
        ],
        ['Duplicate Window', durationSetting(config.duplicate_window ?? 0)],
        ['Subject Transform', transform && `${transform.src || '>'} to ${transform.dest}`],
        ['Republishing', republishText(stored)],
        ['Direct Get', config.allow_direct],
        ['Mirror Direct Get', config.mirror_direct || undefined],
        ['Allows Msg Delete', !config.deny_delete],
        ['Allows Purge', !config.deny_purge],
        ['Allows Per-Message TTL', config.allow_msg_ttl ?? false],
        ['Delete Marker TTL', durationIfSet(config.subject_delete_marker_ttl)],
        ['Allows Rollups', config.allow_rollup_hdrs],
        ['Allows Schedules', config.allow_msg_schedules ?? false],
        ['Allows Atomic Batches', config.allow_atomic ?? false],
        ['Allows Fast Batches', config.allow_batched ?? false],
      ],
    },
    {
      title: 'Limits',
      rows: [
        ['Maximum Messages', limitCell(config.max_msgs)],
        ['Maximum Per Subject', limitCell(config.max_msgs_per_subject)],
        ['Maximum Bytes', limitCell(config.max_bytes, sizeSetting)],
        ['Maximum Age', limitCell(config.max_age, durationSetting)],
        ['Maximum Message Size', limitCell(config.max_msg_size, sizeSetting)],
        ['Maximum Consumers', config.max_consumers > 0 ? config.max_consumers : 'as many as the server allows'],
        ['Consumer Inactivity', durationIfSet(config.consumer_limits?.inactive_threshold)],
        ['Consumer Ack Pending', config.consumer_limits?.max_ack_pending],
      ],
    },
    otherSettings(stored, SHOWN_SETTINGS),
    metadataSection(config.metadata),
  ]
}

export function replicationSection({ mirror, sources = [] }: StreamInfo): InfoSection {
  const describe = ({
    name,
    external,
    filter_subject,
    subject_transforms,
    lag,
    active,
    error,
  }: StreamSourceInfo): Cell => {
    const facts = [
      external ? `${name} at ${external.api}` : name,
      filter_subject,
      ...(subject_transforms ?? []).map(({ src, dest }) => (dest ? `${src} to ${dest}` : src)),
      active >= 0 && `${plural(lag, 'message')} behind`,
      active >= 0 ? `seen ${formatDuration(nsToMs(active))} ago` : 'never seen',
      error?.description,
    ]
    return cell.toned(facts.filter(Boolean).join(', '), error && 'bad')
  }
  return {
    title: 'Replication',
    rows: [['Mirror', mirror && describe(mirror)], ...sources.map((one): [string, Cell] => ['Source', describe(one)])],
  }
}

function stateSections(info: StreamInfo): InfoSection[] {
  const state = widen(info.state)
  const at = (seq: Int64, time: string): string =>
    formatCount(seq) + (Date.parse(time) > 0 ? ` @ ${formatTime(time)}` : '')
  const lost = state.lost?.msgs?.length
  return [
    clusterSection(info.cluster),
    replicationSection(info),
    {
      title: 'State',
      rows: [
        ['Messages', state.messages],
        ['Bytes', cell.size(info.state.bytes)],
        ['First Sequence', at(state.first_seq, state.first_ts)],
        ['Last Sequence', at(state.last_seq, state.last_ts)],
        ['Deleted Messages', state.num_deleted],
        ['Lost Messages', lost ? cell.toned(lost, 'bad') : undefined],
        ['Active Consumers', state.consumer_count],
        ['Number of Subjects', state.num_subjects ?? 0],
      ],
    },
  ]
}

/** Which streams feed which, for Graphviz. */
export function replicationGraph(streams: StreamInfo[]): string {
  const id = (name: string): string => JSON.stringify(name)
  const lines = streams.flatMap(({ config: { name, mirror, sources = [] } }) => [
    id(name),
    ...(mirror ? [`${id(mirror.name)} -> ${id(name)} [label="mirror"]`] : []),
    ...sources.map((source) => `${id(source.name)} -> ${id(name)} [label=${id(source.filter_subject ?? 'source')}]`),
  ])
  return `digraph streams {\n${lines.map((line) => `  ${line};\n`).join('')}}\n`
}

/** For a question: somebody about to change a stream should know if a bucket stands on it. */
export function describeStream(name: string): string {
  const kind = (['kv', 'object'] as const).find((one) => name.startsWith(BUCKET_PREFIXES[one]))
  return `stream ${name}${kind ? ` (the ${kind} bucket ${bucketName(kind, name)})` : ''}`
}
