import { BUCKET_PREFIXES, bucketName } from '../../client/jetstream/buckets.js'
import type { StreamConfig, StreamInfo, StreamSourceInfo } from '../../protocol/api/stream.js'
import { formatDuration, nsToMs } from '../../timers/duration.js'
import { formatCount, formatTime, plural } from '../../text/format.js'
import { type Cell, cell } from '../../text/cells.js'
import { type InfoSection, renderInfo } from '../ui/info.js'
import type { Output } from '../ui/output.js'
import { clusterSection } from '../jetstream/cluster-view.js'
import { durationIfSet, limitCell, metadataSection } from '../settings/setting-cells.js'

const RETENTIONS = { limits: 'Limits', interest: 'Interest', workqueue: 'WorkQueue' }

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

function configSections(config: StreamConfig): InfoSection[] {
  const transform = config.subject_transform
  return [
    {
      rows: [
        ['Description', config.description],
        ['Subjects', config.subjects?.join(', ')],
        ['Replicas', config.num_replicas],
        ['Storage', storageName(config)],
        ['Compression', config.compression === 's2' ? 'S2' : undefined],
        ['Placement', placementText(config)],
        ['Sealed', config.sealed || undefined],
      ],
    },
    {
      title: 'Options',
      rows: [
        ['Retention', RETENTIONS[config.retention]],
        ['Acknowledgments', !config.no_ack],
        [
          'Discard Policy',
          config.discard === 'old' ? 'Old' : config.discard_new_per_subject ? 'New Per Subject' : 'New',
        ],
        ['Duplicate Window', cell.durationNs(config.duplicate_window ?? 0)],
        ['Subject Transform', transform && `${transform.src || '>'} to ${transform.dest}`],
        ['Republishing', republishText(config)],
        ['Direct Get', config.allow_direct],
        ['Mirror Direct Get', config.mirror_direct || undefined],
        ['Allows Msg Delete', !config.deny_delete],
        ['Allows Purge', !config.deny_purge],
        ['Allows Per-Message TTL', config.allow_msg_ttl ?? false],
        ['Delete Marker TTL', durationIfSet(config.subject_delete_marker_ttl)],
        ['Allows Rollups', config.allow_rollup_hdrs],
      ],
    },
    {
      title: 'Limits',
      rows: [
        ['Maximum Messages', limitCell(config.max_msgs)],
        ['Maximum Per Subject', limitCell(config.max_msgs_per_subject)],
        ['Maximum Bytes', limitCell(config.max_bytes, cell.size)],
        ['Maximum Age', limitCell(config.max_age, cell.durationNs)],
        ['Maximum Message Size', limitCell(config.max_msg_size, cell.size)],
        ['Maximum Consumers', limitCell(config.max_consumers)],
        ['Consumer Inactivity', durationIfSet(config.consumer_limits?.inactive_threshold)],
        ['Consumer Ack Pending', config.consumer_limits?.max_ack_pending],
      ],
    },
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
      `${plural(lag, 'message')} behind`,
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
  const { state } = info
  const at = (seq: number, time: string): string =>
    formatCount(seq) + (Date.parse(time) > 0 ? ` @ ${formatTime(time)}` : '')
  const lost = state.lost?.msgs?.length
  return [
    clusterSection(info.cluster),
    replicationSection(info),
    {
      title: 'State',
      rows: [
        ['Messages', state.messages],
        ['Bytes', cell.size(state.bytes)],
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
