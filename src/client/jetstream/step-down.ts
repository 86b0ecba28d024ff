import type { ClusterInfo } from '../../protocol/api/stream.js'
import type { JetStreamApi } from './api.js'
import { JetStreamError } from './errors.js'

const ELECTION_LIMIT_MS = 30_000

export interface StepDown {
  /** Such as `Stream ORDERS`. */
  what: string
  /** Such as `STREAM.LEADER.STEPDOWN.ORDERS`. */
  operation: string
  cluster: ClusterInfo | undefined
  inspect: () => Promise<ClusterInfo | undefined>
  preferred?: string
}

/** Has a leader step down, and waits until another has been elected. */
export async function stepDown(api: JetStreamApi, request: StepDown): Promise<ClusterInfo> {
  const { what, operation, cluster, inspect, preferred } = request
  const peers = cluster?.replicas?.map(({ name }) => name) ?? []
  if (peers.length === 0) throw new JetStreamError('not_replicated', `${what} has one replica, so no other can lead it`)
  if (preferred && !peers.includes(preferred)) {
    throw new JetStreamError(
      'not_a_follower',
      `${preferred} is not a follower of ${what}`,
      `Choose from: ${peers.join(', ')}`,
    )
  }
  await api.request(operation, preferred ? { placement: { preferred } } : undefined)
  return api.persist(async () => {
    const now = await inspect()
    if (now?.leader && now.leader !== cluster?.leader) return now
    throw new JetStreamError('timeout', `${what} has elected no other leader`)
  }, ELECTION_LIMIT_MS)
}
