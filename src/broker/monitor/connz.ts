import { CONNECTION_STATES, type Connz, type ConnzOptions } from '../../protocol/monitor.js'
import { filtersOverlap } from '../../protocol/subject.js'
import type { Roster } from '../connection/roster.js'
import type { Letterhead } from '../letterhead.js'
import { describeConnection, recordOf, type ConnectionRecord } from './connection-record.js'
import { MonitorRefusal, pageBounds } from './report.js'

/** Each order as a key that is sorted upwards. */
const SORT_KEYS = new Map<string, (record: ConnectionRecord, nowUs: number) => number | string>([
  ['cid', (record) => record.cid],
  ['start', (record) => record.cid],
  ['subs', (record) => -record.subscriptionCount],
  ['pending', (record) => -record.pendingBytes],
  ['msgs_to', (record) => -record.traffic.outMessages],
  ['msgs_from', (record) => -record.traffic.inMessages],
  ['bytes_to', (record) => -record.traffic.outBytes],
  ['bytes_from', (record) => -record.traffic.inBytes],
  ['last', (record) => -record.activeAtUs],
  ['idle', (record) => record.activeAtUs],
  ['uptime', (record, nowUs) => (record.stoppedAtUs ?? nowUs) - record.startedAtUs],
  ['rtt', (record) => -(record.rttMs ?? 0)],
  ['stop', (record) => -(record.stoppedAtUs ?? 0)],
  ['reason', (record) => record.reason ?? ''],
])

export function connz(
  letterhead: Letterhead,
  roster: Pick<Roster, 'values'>,
  closed: readonly ConnectionRecord[],
  options: ConnzOptions,
): Connz {
  const { cid, user, acc: account, filter_subject: subject } = options
  const sort = options.sort || 'cid'
  const state = CONNECTION_STATES[options.state ?? 0]
  const keyOf = SORT_KEYS.get(sort)
  if (!keyOf) throw new MonitorRefusal(`invalid sorting option: ${sort}`)
  if ((sort === 'stop' || sort === 'reason') && state !== 'closed') {
    throw new MonitorRefusal(`sort by ${sort} only valid on closed connections`)
  }
  const filtersBySubject = !!subject && subject !== '>'
  if (filtersBySubject && !account) throw new MonitorRefusal('filter by subject only valid with account filtering')

  const open = state === 'closed' ? [] : [...roster.values()].map(recordOf)
  const visible = [...open, ...(state === 'open' ? [] : closed)].filter(
    (record) => !account || record.account === account,
  )
  const nowUs = letterhead.nowUs()
  const chosen = visible
    .filter((record) => (!cid || record.cid === cid) && (!user || record.badge.user === user))
    .filter((record) => !filtersBySubject || record.subscriptions().some((one) => filtersOverlap(subject, one.subject)))
    .map((record) => ({ record, key: keyOf(record, nowUs) }))
    .sort((one, other) => (one.key < other.key ? -1 : one.key > other.key ? 1 : one.record.cid - other.record.cid))

  const { offset, limit } = pageBounds(cid ? { ...options, limit: 1 } : options)
  const connections = chosen
    .slice(offset, offset + limit)
    .map(({ record }) => describeConnection(record, nowUs, options))
  return {
    ...letterhead.stamp(),
    num_connections: connections.length,
    total: visible.length,
    offset,
    limit,
    connections,
  }
}
