import type { AccountInfo, AccountTier } from '../../protocol/api/account.js'
import type { StreamInfo } from '../../protocol/api/stream.js'
import type { MetaCluster, Varz } from '../../protocol/monitor.js'
import { formatSize } from '../../text/format.js'
import { formatDuration, nsToMs } from '../../timers/duration.js'
import { Check, counted, eitherWay, seconds } from './check.js'
import { checkReplicas, type StreamThresholds } from './jetstream-checks.js'
import { nsBetween } from './server-rows.js'

export type Thresholds = [warn: number | undefined, critical: number | undefined]

export interface ServerLimits {
  cpuPercent: Thresholds
  memoryBytes: Thresholds
  connections: Thresholds
  subscriptions: Thresholds
  uptimeMs: Thresholds
  certificateMs: Thresholds
  needsAuth: boolean
  needsTls: boolean
  needsJetStream: boolean
}

const span = (durationMs: number): string => formatDuration(Math.round(durationMs / 1000) * 1000)

/** For a time that is trouble when it is short. */
function timeFloors([warn, critical]: Thresholds) {
  return { unit: 's', warn: seconds(warn), critical: seconds(critical), alarmsBelow: true } as const
}

export function checkExpiry(check: Check, name: string, what: string, leftMs: number, limits: Thresholds): void {
  const metric = { name, value: Math.round(leftMs / 1000), ...timeFloors(limits) }
  if (leftMs > 0) return check.measure(metric, `${what} expires in ${span(leftMs)}`, { always: true })
  check.metrics.push(metric)
  check.note('CRITICAL', `${what} expired ${span(-leftMs)} ago`)
}

export function checkServer(check: Check, varz: Varz, limits: ServerLimits): void {
  const uptimeMs = nsToMs(nsBetween(varz.start, varz.now) ?? 0)
  const { cpu, mem, connections, subscriptions } = varz
  check.measure({ name: 'uptime', value: uptimeMs / 1000, ...timeFloors(limits.uptimeMs) }, `up ${span(uptimeMs)}`, {
    always: true,
  })
  check.measure(
    { name: 'cpu', value: cpu, unit: '%', ...eitherWay(...limits.cpuPercent) },
    `CPU at ${Math.round(cpu)}%`,
  )
  check.measure(
    { name: 'mem', value: mem, unit: 'B', ...eitherWay(...limits.memoryBytes) },
    `${formatSize(mem)} of memory`,
  )
  check.measure(
    { name: 'connections', value: connections, ...eitherWay(...limits.connections) },
    counted(connections, 'connection'),
    { always: true },
  )
  check.measure(
    { name: 'subscriptions', value: subscriptions, ...eitherWay(...limits.subscriptions) },
    counted(subscriptions, 'subscription'),
  )

  if (limits.needsAuth && !varz.auth_required) check.note('CRITICAL', 'authentication is not required')
  if (limits.needsTls && !varz.tls_required) check.note('CRITICAL', 'TLS is not required')
  if (limits.needsJetStream && !varz.jetstream?.config) check.note('CRITICAL', 'JetStream is off')
  if (!limits.certificateMs.some(Boolean)) return
  const expiries = certificateExpiries(varz)
  if (expiries.length === 0) return check.note('UNKNOWN', 'the server reports no certificate')
  checkExpiry(
    check,
    'tls_cert_expiry',
    'a certificate',
    Math.min(...expiries) - Date.parse(varz.now),
    limits.certificateMs,
  )
}

/** Of the client port, and of the sections for routes, gateways, leaf nodes and the like. */
function certificateExpiries(varz: Varz): number[] {
  const sections: ({ tls_cert_not_after?: string } | null)[] = [varz, ...Object.values(varz)]
  return sections.map((section) => Date.parse(section?.tls_cert_not_after ?? '')).filter((timeMs) => timeMs > 0)
}

export function checkMeta(check: Check, meta: MetaCluster | undefined, limits: StreamThresholds): void {
  if (!meta) return check.note('CRITICAL', 'no leader')
  const replicas = meta.replicas ?? []
  const lagging = replicas.filter(({ current, offline }) => !current && !offline)
  check.metrics.push(
    { name: 'peers', value: replicas.length + 1 },
    { name: 'peer_offline', value: replicas.filter(({ offline }) => offline).length },
    { name: 'peer_not_current', value: lagging.length },
  )
  check.note('OK', `${meta.leader} leads ${counted(replicas.length + 1, 'server')}`)
  for (const { name } of lagging) check.note('CRITICAL', `replica ${name} is not current`)
  checkReplicas(check, { cluster: meta }, limits)
}

/** In percent of the account's limits. */
export type UsageLimits = Record<'memory' | 'storage' | 'streams' | 'consumers', Thresholds>

export function checkUsage(check: Check, account: AccountInfo, streams: StreamInfo[], limits: UsageLimits): void {
  const tiers: [string, AccountTier][] = account.tiers ? Object.entries(account.tiers) : [['', account]]
  for (const [tier, usage] of tiers) {
    const own = streams.filter(({ config }) => !tier || tier === `R${config.num_replicas}`)
    // The limit on consumers holds for each stream, so the fullest one counts.
    const busiest = own.reduce((most, { state }) => Math.max(most, state.consumer_count), 0)
    for (const [kind, used, max] of [
      ['memory', usage.memory, usage.limits.max_memory],
      ['storage', usage.storage, usage.limits.max_storage],
      ['streams', usage.streams, usage.limits.max_streams],
      ['consumers', busiest, usage.limits.max_consumers],
    ] as const) {
      const name = [tier.toLowerCase(), kind].filter(Boolean).join('_')
      const [warn, critical] = limits[kind]
      check.metrics.push({ name, value: usage[kind], unit: kind === 'memory' || kind === 'storage' ? 'B' : undefined })
      if (max <= 0) continue
      const value = Math.floor((used / max) * 100)
      check.measure(
        { name: `${name}_pct`, value, unit: '%', warn, critical },
        `${tier} ${kind} at ${value}% of the limit`.trim(),
      )
    }
  }
  check.note('OK', `${counted(account.streams, 'stream')} and ${counted(account.consumers, 'consumer')}`)
}

export function checkEveryReplica(check: Check, streams: StreamInfo[], limits: StreamThresholds): void {
  let troubled = 0
  for (const info of streams) {
    const own = new Check()
    checkReplicas(own, info, { ...limits, peersExpected: info.config.num_replicas })
    for (const { status, message } of own.findings) check.note(status, `${info.config.name}: ${message}`)
    if (own.status !== 'OK') troubled++
  }
  check.metrics.push(
    { name: 'replicas_ok', value: streams.length - troubled },
    { name: 'replicas_fail', value: troubled },
  )
}
