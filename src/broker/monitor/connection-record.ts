import { createHash, type X509Certificate } from 'node:crypto'

import { formatGoDuration } from '../../jetstream/go-duration.js'
import type { ConnectionDetail, ConnzOptions, SubscriptionDetail } from '../../protocol/monitor.js'
import { formatTimestamp } from '../../protocol/timestamp.js'
import { GLOBAL_ACCOUNT } from '../accounts/account.js'
import type { Badge, TlsSession } from '../connection/admission.js'
import type { ClientSubscription } from '../connection/client-subscription.js'
import type { Connection } from '../connection/connection.js'
import type { Traffic } from '../connection/traffic.js'
import { formatUptime } from './report.js'

/** What monitoring may tell of a connection, open or closed. Credentials are not among it, so they cannot leak. */
export interface ConnectionRecord {
  cid: number
  type: string
  ip: string
  port: number
  name: string
  lang: string
  version: string
  badge: Badge
  /** Undefined for a client that never got in. */
  account: string | undefined
  accountTag: string
  tls: TlsSession | undefined
  startedAtUs: number
  activeAtUs: number
  rttMs: number | undefined
  pendingBytes: number
  traffic: Traffic
  subscriptionCount: number
  subscriptions(): SubscriptionDetail[]
  stoppedAtUs?: number
  reason?: string
}

export function recordOf(connection: Connection): ConnectionRecord {
  const { name, lang, version } = connection.options
  const { type, tls } = connection.arrival
  return {
    cid: connection.id,
    type,
    ip: connection.host,
    port: connection.port,
    name,
    lang,
    version,
    badge: connection.badge,
    account: connection.admitted ? connection.account.name : undefined,
    accountTag: connection.account.nameTag,
    // The chain would keep the socket of a closed connection alive.
    tls: tls && { ...tls, chain: undefined },
    startedAtUs: connection.startedAtUs,
    activeAtUs: connection.lastActivityUs,
    rttMs: connection.keepalive.rttMs,
    pendingBytes: connection.outbound.pendingSize,
    traffic: connection.traffic,
    subscriptionCount: connection.subscriptions.size,
    subscriptions: () => [...connection.subscriptions.values()].map(describeSubscription),
  }
}

export function describeSubscription(subscription: ClientSubscription): SubscriptionDetail {
  return {
    subject: subscription.subject,
    qgroup: subscription.queue || undefined,
    sid: subscription.sid,
    msgs: subscription.delivered,
    max: subscription.maxMessages || undefined,
    cid: subscription.connection.id,
  }
}

export function describeConnection(record: ConnectionRecord, nowUs: number, options: ConnzOptions): ConnectionDetail {
  const { traffic, rttMs, stoppedAtUs } = record
  const wantsList = record.subscriptionCount > 0 && (options.subscriptions || options.subscriptions_detail)
  const subscriptions = wantsList ? record.subscriptions() : undefined
  return {
    cid: record.cid,
    kind: 'Client',
    type: record.type,
    ip: record.ip,
    port: record.port,
    start: formatTimestamp(record.startedAtUs),
    last_activity: formatTimestamp(record.activeAtUs),
    stop: stoppedAtUs === undefined ? undefined : formatTimestamp(stoppedAtUs),
    reason: record.reason,
    rtt: rttMs === undefined ? undefined : formatGoDuration(Math.max(1, Math.round(rttMs * 1000)) * 1000),
    uptime: formatUptime((stoppedAtUs ?? nowUs) - record.startedAtUs),
    idle: formatUptime((stoppedAtUs ?? nowUs) - record.activeAtUs),
    pending_bytes: record.pendingBytes,
    in_msgs: traffic.inMessages,
    out_msgs: traffic.outMessages,
    in_bytes: traffic.inBytes,
    out_bytes: traffic.outBytes,
    stalls: traffic.stalls || undefined,
    subscriptions: record.subscriptionCount,
    name: record.name || undefined,
    lang: record.lang || undefined,
    version: record.version || undefined,
    tls_version: record.tls?.version,
    tls_cipher_suite: record.tls?.cipherSuite,
    tls_first: record.tls?.isFirst || undefined,
    proxy: record.badge.proxyKey ? { key: record.badge.proxyKey } : undefined,
    ...(options.auth && describeLogin(record)),
    subscriptions_list: options.subscriptions_detail ? undefined : subscriptions?.map(({ subject }) => subject),
    subscriptions_list_detail: options.subscriptions_detail ? subscriptions : undefined,
  }
}

function describeLogin({ badge, account, accountTag, tls }: ConnectionRecord): Partial<ConnectionDetail> {
  return {
    tls_peer_certs: tls?.certificate && [describeCertificate(tls.certificate)],
    authorized_user: badge.user,
    account: account === GLOBAL_ACCOUNT ? undefined : account,
    issuer_key: badge.issuerKey,
    // As in nats-server it is the account's, while the tags are the user's.
    name_tag: accountTag,
    tags: badge.tags,
  }
}

function describeCertificate({
  subject = '',
  publicKey,
  raw,
}: X509Certificate): Required<ConnectionDetail>['tls_peer_certs'][number] {
  const sha256 = (bytes: Buffer): string => createHash('sha256').update(bytes).digest('hex')
  return {
    subject: subject.split('\n').reverse().join(','),
    spki_sha256: sha256(publicKey.export({ type: 'spki', format: 'der' })),
    cert_sha256: sha256(raw),
  }
}
