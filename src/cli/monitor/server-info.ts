import { nsBetween } from '../../client/monitor/server-rows.js'
import type { JetStreamVarz, Varz } from '../../protocol/monitor.js'
import type { LatencySummary } from '../../timers/latency-record.js'
import { formatCount, formatSize, plural } from '../../text/format.js'
import { percent, shortLatency } from '../../text/figures.js'
import { cell, type Cell } from '../../text/cells.js'
import { renderInfo, type InfoSection } from '../ui/info.js'
import type { Output } from '../ui/output.js'
import { known } from './cells.js'

const given = (value: number | undefined, toCell: (value: number) => Cell): Cell =>
  value === undefined ? undefined : toCell(value)

function traffic(messages: number | undefined, bytes = 0): Cell {
  return given(messages, (count) => `${plural(count, 'message')}, ${formatSize(bytes)}`)
}

function latency(summary: LatencySummary | undefined): Cell {
  if (!summary) return undefined
  const quantiles = (['p50', 'p99', 'max'] as const).map((name) => `${name} ${shortLatency(summary[`${name}_ns`])}`)
  return summary.samples === 0 ? 'no samples yet' : `${quantiles.join(', ')} (latest ${formatCount(summary.samples)})`
}

function jetStreamRows({ config, stats, meta }: JetStreamVarz = {}): InfoSection['rows'] {
  if (!config || !stats) return []
  const usage = (used: number, max: number): string =>
    max > 0 ? `${formatSize(used)} of ${formatSize(max)}` : formatSize(used)
  return [
    ['Domain', config.domain],
    ['Folder', config.store_dir],
    ['Syncs', config.sync_always ? 'before each ack' : given(config.sync_interval, cell.durationNs)],
    ['On disk', usage(stats.storage, config.max_storage)],
    ['In memory', usage(stats.memory, config.max_memory)],
    ['Accounts', stats.accounts],
    ['API', `${plural(stats.api.total, 'request')}, ${formatCount(stats.api.errors)} refused`],
    ['Leader', meta && `${meta.leader || 'none'}, of ${plural(meta.cluster_size, 'server')}`],
  ]
}

/** Whatever is absent from `varz` is left out. */
export function renderServerInfo(out: Output, varz: Partial<Varz>): string {
  const { midge } = varz
  const sections: InfoSection[] = [
    {
      title: 'Process',
      rows: [
        ['Version', midge ? `midge ${midge.version}, as nats-server ${varz.version}` : varz.version],
        ['Runtime', varz.go],
        ['ID', varz.server_id],
        ['Address', `${varz.host}:${varz.port}`],
        ['Cluster', varz.cluster?.name],
        ['Started', varz.start && cell.time(varz.start)],
        ['Uptime', varz.now && known.span(nsBetween(varz.start, varz.now))],
        ['CPU', given(varz.cpu, (cpu) => `${percent(cpu / 100)}, ${plural(varz.cores ?? 1, 'core')}`)],
        ['Memory', given(varz.mem, cell.size)],
      ],
    },
    {
      title: 'Clients',
      rows: [
        ['Authentication', varz.auth_required ? 'required' : 'none'],
        ['TLS', varz.tls_required ? 'required' : 'not required'],
        [
          'Connections',
          given(
            varz.connections,
            (open) => `${formatCount(open)} now, ${formatCount(varz.total_connections ?? open)} in all`,
          ),
        ],
        ['Subscriptions', varz.subscriptions],
        ['In', traffic(varz.in_msgs, varz.in_bytes)],
        ['Out', traffic(varz.out_msgs, varz.out_bytes)],
        ['Slow consumers', given(varz.slow_consumers, (count) => cell.toned(count, count > 0 ? 'bad' : undefined))],
      ],
    },
    {
      title: 'Limits',
      rows: [
        ['Connections', varz.max_connections],
        ['Payload', given(varz.max_payload, cell.size)],
        ['Pending', given(varz.max_pending, cell.size)],
        ['Write deadline', given(varz.write_deadline, cell.durationNs)],
        ['Ping interval', given(varz.ping_interval, cell.durationNs)],
      ],
    },
    { title: 'JetStream', rows: jetStreamRows(varz.jetstream) },
    {
      title: 'Timing',
      rows: [
        ['Pending timers', midge?.pending_timers],
        ['Timer lag', latency(midge?.timer_lag)],
        ['Event loop delay', latency(midge?.event_loop_delay)],
        ['Sync latency', latency(midge?.sync_latency)],
      ],
    },
  ]
  return renderInfo(out, sections, `Server ${varz.server_name}`)
}
