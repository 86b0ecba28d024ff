// The criteria of `find` and `balance`. Each is undefined if it was not asked for.
import type { ConsumerInfo } from '../../protocol/api/consumer.js'
import type { ClusterInfo, StreamInfo } from '../../protocol/api/stream.js'
import { filtersOverlap } from '../../protocol/subject.js'

interface Query {
  idleMs?: number
  createdMs?: number
  replicasMax?: number
  leader?: string
  levelMin?: number
  /** Turns each criterion round. */
  invert?: boolean
}

export interface StreamQuery extends Query {
  server?: RegExp
  cluster?: RegExp
  subject?: string
  consumersMax?: number
  isEmpty?: boolean
  isSourced?: boolean
  isMirror?: boolean
}

export interface ConsumerQuery extends Query {
  isPull?: boolean
  isPush?: boolean
  isBound?: boolean
  isPinned?: boolean
  waitingBelow?: number
  ackPendingBelow?: number
  pendingBelow?: number
}

type Verdict = boolean | undefined

const when = <Wish>(wish: Wish | undefined | false, test: (wish: Wish) => boolean): Verdict =>
  wish === undefined || wish === false ? undefined : test(wish)

/** The API level that a server must have to run a stream or a consumer. */
export function requiredLevel({ metadata }: { metadata?: Record<string, string> }): number {
  return Number(metadata?.['_nats.req.level']) || 0
}

export function membersOf(cluster: ClusterInfo | undefined): string[] {
  return [...(cluster?.leader ? [cluster.leader] : []), ...(cluster?.replicas ?? []).map(({ name }) => name)]
}

/** `consumers` are needed only for `idleMs`. */
export function streamMatches(info: StreamInfo, query: StreamQuery, consumers: ConsumerInfo[], nowMs: number): boolean {
  const { config, state, cluster } = info
  const activity = [state.last_ts, ...consumers.map(({ delivered }) => delivered.last_active)]
  return meetsAll(info, query, { activity, replicas: config.num_replicas, nowMs }, [
    when(query.server, (pattern) => membersOf(cluster).some((name) => pattern.test(name))),
    when(query.cluster, (pattern) => cluster?.name !== undefined && pattern.test(cluster.name)),
    when(query.subject, (subject) => (config.subjects ?? []).some((own) => filtersOverlap(own, subject))),
    when(query.consumersMax, (most) => state.consumer_count <= most),
    when(query.isEmpty, () => state.messages === 0),
    when(query.isSourced, () => Boolean(config.sources?.length)),
    when(query.isMirror, () => Boolean(config.mirror)),
  ])
}

export function consumerMatches(info: ConsumerInfo, query: ConsumerQuery, nowMs: number): boolean {
  const { config } = info
  const replicas = Math.max(membersOf(info.cluster).length, 1)
  const pinned = info.priority_groups?.filter((group) => group.pinned_client_id).length ?? 0
  return meetsAll(info, query, { activity: [info.delivered.last_active], replicas, nowMs }, [
    when(query.isPull, () => !config.deliver_subject),
    when(query.isPush, () => Boolean(config.deliver_subject)),
    when(query.isBound, () => Boolean(info.push_bound) || info.num_waiting > 0),
    when(query.isPinned, () => pinned > 0 && pinned === config.priority_groups?.length),
    when(query.waitingBelow, (bound) => info.num_waiting < bound),
    when(query.ackPendingBelow, (bound) => info.num_ack_pending < bound),
    when(query.pendingBelow, (bound) => info.num_pending < bound),
  ])
}

function meetsAll(
  info: StreamInfo | ConsumerInfo,
  query: Query,
  facts: { activity: (string | undefined)[]; replicas: number; nowMs: number },
  own: Verdict[],
): boolean {
  // The server's own clock where it is given, so that ours need not agree with it.
  const nowMs = info.ts ? Date.parse(info.ts) : facts.nowMs
  const isOlder = (time: string | undefined, ageMs: number): boolean => !time || nowMs - Date.parse(time) >= ageMs
  const verdicts = [
    ...own,
    when(query.idleMs, (ageMs) => [info.created, ...facts.activity].every((time) => isOlder(time, ageMs))),
    when(query.createdMs, (ageMs) => isOlder(info.created, ageMs)),
    when(query.replicasMax, (most) => facts.replicas <= most),
    when(query.leader, (name) => info.cluster?.leader === name),
    when(query.levelMin, (level) => requiredLevel(info.config) >= level),
  ]
  return verdicts.every((verdict) => verdict === undefined || verdict !== Boolean(query.invert))
}
