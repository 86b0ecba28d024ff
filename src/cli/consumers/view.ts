import {
  type ConsumerConfig,
  consumerFilters,
  type ConsumerInfo,
  type SequenceInfo,
} from '../../protocol/api/consumer.js'
import { formatDuration, nsToMs } from '../../timers/duration.js'
import { formatAge, formatCount, formatTime } from '../../text/format.js'
import { cell } from '../../text/cells.js'
import { type InfoSection, renderInfo } from '../ui/info.js'
import type { Output } from '../ui/output.js'
import { clusterSection } from '../jetstream/cluster-view.js'
import { durationIfSet, limitCell, metadataSection, otherSettings, sizeSetting } from '../settings/setting-cells.js'
import { type Int64, widen, type Widened } from '../../protocol/api/exact-json.js'

const SHOWN_SETTINGS = `name durable_name description deliver_subject deliver_group filter_subject filter_subjects
  deliver_policy opt_start_seq opt_start_time ack_policy ack_wait backoff replay_policy max_deliver sample_freq
  rate_limit_bps max_ack_pending max_waiting max_batch max_expires max_bytes idle_heartbeat flow_control headers_only
  inactive_threshold num_replicas mem_storage priority_groups priority_policy priority_timeout pause_until sourcing
  metadata`.split(/\s+/)

export const consumerLabel = ({ stream_name: stream, name }: ConsumerInfo): string => `${stream} > ${name}`

export const capitalized = (word: string): string =>
  word.replace(/(?:^|_)(.)/g, (_, initial: string) => ` ${initial.toUpperCase()}`).trim()

export function printConsumer(out: Output, info: ConsumerInfo): void {
  const sections = [
    configSection(info),
    otherSettings(info.config, SHOWN_SETTINGS),
    metadataSection(info.config.metadata),
    ...stateSections(info),
  ]
  const title = `Information for Consumer ${consumerLabel(info)} created ${formatTime(info.created)}`
  out.result(info, () => renderInfo(out, sections, title))
}

export function printConsumerState(out: Output, info: ConsumerInfo): void {
  out.result(info, () => renderInfo(out, stateSections(info), `State for Consumer ${consumerLabel(info)}`))
}

function deliverPolicyText(config: Widened<ConsumerConfig>): string {
  if (config.deliver_policy === 'by_start_sequence') return `From Sequence ${config.opt_start_seq}`
  if (config.deliver_policy === 'by_start_time') return `Since ${formatTime(config.opt_start_time ?? '')}`
  return capitalized(config.deliver_policy)
}

function configSection({ name, config: stored }: ConsumerInfo): InfoSection {
  const config = widen(stored)
  const filters = consumerFilters(config)
  const acks = config.ack_policy !== 'none'
  return {
    title: 'Configuration',
    rows: [
      [config.durable_name ? 'Durable Name' : 'Ephemeral Name', name],
      ['Description', config.description],
      ['Pull Mode', config.deliver_subject ? undefined : true],
      ['Delivery Subject', config.deliver_subject],
      ['Deliver Queue Group', config.deliver_group],
      [filters.length > 1 ? 'Filter Subjects' : 'Filter Subject', filters.join(', ') || undefined],
      ['Deliver Policy', deliverPolicyText(config)],
      ['Ack Policy', capitalized(config.ack_policy)],
      ['Ack Wait', durationIfSet(config.ack_wait)],
      ['Backoff', stored.backoff?.map((ns) => formatDuration(nsToMs(ns))).join(', ')],
      ['Replay Policy', capitalized(config.replay_policy)],
      ['Maximum Deliveries', acks || Number(config.max_deliver) > 0 ? limitCell(config.max_deliver) : undefined],
      ['Sampling Rate', config.sample_freq],
      ['Rate Limit', config.rate_limit_bps && `${formatCount(config.rate_limit_bps)} bits a second`],
      ['Max Ack Pending', acks ? limitCell(config.max_ack_pending) : undefined],
      ['Max Waiting Pulls', config.max_waiting],
      ['Max Pull Batch', config.max_batch],
      ['Max Pull Expire', durationIfSet(config.max_expires)],
      ['Max Pull Bytes', config.max_bytes && sizeSetting(config.max_bytes)],
      ['Idle Heartbeat', durationIfSet(config.idle_heartbeat)],
      ['Flow Control', config.flow_control],
      ['Headers Only', config.headers_only],
      ['Inactive Threshold', durationIfSet(config.inactive_threshold)],
      ['Replicas', config.num_replicas || undefined],
      ['Memory Storage', config.mem_storage],
      ['Priority Groups', config.priority_groups && `${config.priority_groups.join(', ')} (${config.priority_policy})`],
      ['Feeds Another Stream', config.sourcing],
      ['Pinned TTL', durationIfSet(config.priority_timeout)],
    ],
  }
}

function stateSections(info: ConsumerInfo): InfoSection[] {
  const config = widen(info.config)
  const place = ({ consumer_seq, stream_seq, last_active }: Widened<SequenceInfo>): string =>
    `Consumer sequence: ${formatCount(consumer_seq)} Stream sequence: ${formatCount(stream_seq)}${last_active ? ` (${formatAge(last_active)})` : ''}`
  const outOf = (count: number, limit: Int64 = -1): string =>
    formatCount(count) + (limit > 0 ? ` of maximum ${formatCount(limit)}` : '')
  const pins = info.priority_groups?.filter((group) => group.pinned_client_id) ?? []
  const acks = config.ack_policy !== 'none'
  return [
    clusterSection(info.cluster),
    {
      title: 'State',
      rows: [
        ['Last Delivered Message', place(widen(info.delivered))],
        ['Acknowledgment Floor', acks ? place(widen(info.ack_floor)) : undefined],
        ['Outstanding Acks', acks ? outOf(info.num_ack_pending, config.max_ack_pending) : undefined],
        ['Redelivered Messages', acks ? info.num_redelivered : undefined],
        ['Unprocessed Messages', info.num_pending],
        ['Waiting Pulls', config.deliver_subject ? undefined : outOf(info.num_waiting, config.max_waiting)],
        ['Active Interest', config.deliver_subject && (info.push_bound ? 'Active' : 'No interest')],
        ['Paused Until', info.paused ? cell.toned(cell.time(config.pause_until), 'warning') : undefined],
        ['Pinned', pins.length > 0 ? pins.map(({ group, pinned_client_id: id }) => `${group} to ${id}`) : undefined],
      ],
    },
  ]
}
