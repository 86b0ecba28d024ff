// Moves leaders and replicas between the servers of a cluster.
import type { ClusterInfo } from '../../protocol/api/stream.js'
import type { JetStreamApi } from './api.js'
import { consumerInfo, consumerOperation } from './consumers.js'
import { JetStreamError } from './errors.js'
import { membersOf } from './find.js'
import { streamInfo } from './streams.js'

const MOVE_LIMIT_MS = 60_000

/** From 2.15 on, a group that is changing its members says so. */
type MovingCluster = ClusterInfo & { desired?: { status?: { description?: string } } }

/** A stream or a consumer, as the servers that hold it together. */
export interface Group {
  name: string
  /** Such as `Stream ORDERS`. */
  what: string
  /** As it was last seen. */
  cluster: ClusterInfo | undefined
  /** The API's operation for a verb such as `PEER.REMOVE`. */
  operation(verb: string): string
  inspect(): Promise<ClusterInfo | undefined>
}

export function streamGroup(
  api: JetStreamApi,
  { config: { name }, cluster }: { config: { name: string }; cluster?: ClusterInfo },
): Group {
  return {
    name,
    what: `Stream ${name}`,
    cluster,
    operation: (verb) => `STREAM.${verb}.${name}`,
    inspect: async () => (await streamInfo(api, name)).cluster,
  }
}

export function consumerGroup(
  api: JetStreamApi,
  { stream_name: stream, name, cluster }: { stream_name: string; name: string; cluster?: ClusterInfo },
): Group {
  return {
    name,
    what: `Consumer ${stream} > ${name}`,
    cluster,
    operation: (verb) => consumerOperation(verb, stream, name),
    inspect: async () => (await consumerInfo(api, stream, name)).cluster,
  }
}

export function requireCluster({ what, cluster }: Pick<Group, 'what' | 'cluster'>): ClusterInfo {
  if (cluster?.name) return cluster
  throw new JetStreamError('not_clustered', `${what} is not in a cluster`)
}

/** The name of the member that has this name or peer id. */
export function requireMember(group: Group, peer: string): string {
  const cluster = requireCluster(group)
  const name = cluster.replicas?.find((replica) => replica.peer === peer)?.name ?? peer
  if (membersOf(cluster).includes(name)) return name
  throw new JetStreamError(
    'not_a_peer',
    `${group.what} has no peer ${peer}`,
    `Choose from: ${membersOf(cluster).sort().join(', ')}`,
  )
}

/** Waits until a group has a leader, and `isSettled` holds. `otherwise` says what is so if it never does. */
export function settle(
  api: JetStreamApi,
  group: Pick<Group, 'inspect'>,
  isSettled: (now: MovingCluster) => boolean,
  otherwise: string,
): Promise<ClusterInfo> {
  return api.persist(async () => {
    const now: MovingCluster | undefined = await group.inspect()
    if (now?.leader && isSettled(now)) return now
    const step = now?.desired?.status?.description
    throw new JetStreamError('timeout', step ? `${otherwise} (${step})` : otherwise)
  }, MOVE_LIMIT_MS)
}

export interface LeaderMove {
  group: Group
  from: string
  to: string
}

/** The changes of leader after which no server leads two more than one that could take over from it. */
export function planLeaders(groups: Group[]): LeaderMove[] {
  const seats = groups.flatMap((group) => {
    const { leader, replicas = [] } = group.cluster ?? {}
    const able = replicas.filter(({ current, offline }) => current && !offline).map(({ name }) => name)
    return leader ? [{ group, from: leader, to: leader, able: [leader, ...able] }] : []
  })
  const loads = new Map<string, number>()
  const loadOf = (server: string): number => loads.get(server) ?? 0
  const shift = (server: string, change: number): unknown => loads.set(server, loadOf(server) + change)
  for (const { from } of seats) shift(from, 1)

  for (let hasMoved = true; hasMoved;) {
    hasMoved = false
    for (const seat of seats) {
      const lightest = seat.able.reduce((best, server) => (loadOf(server) < loadOf(best) ? server : best))
      if (loadOf(seat.to) - loadOf(lightest) < 2) continue
      shift(seat.to, -1)
      shift(lightest, 1)
      seat.to = lightest
      hasMoved = true
    }
  }
  return seats.filter(({ from, to }) => from !== to).map(({ group, from, to }) => ({ group, from, to }))
}
