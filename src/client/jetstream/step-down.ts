import type { ClusterInfo } from '../../protocol/api/stream.js'
import type { JetStreamApi } from './api.js'
import { JetStreamError } from './errors.js'
import { type Group, settle } from './placement.js'

export interface Successor {
  preferred?: string
  cluster?: string
  tags?: string[]
}

/** Has a leader step down, and waits until another has been elected. */
export async function stepDown(api: JetStreamApi, group: Group, placement: Successor = {}): Promise<ClusterInfo> {
  const { what, cluster } = group
  const { preferred } = placement
  const peers = cluster?.replicas?.map(({ name }) => name) ?? []
  if (peers.length === 0) throw new JetStreamError('not_replicated', `${what} has one replica, so no other can lead it`)
  if (preferred && !peers.includes(preferred)) {
    throw new JetStreamError(
      'not_a_follower',
      `${preferred} is not a follower of ${what}`,
      `Choose from: ${peers.join(', ')}`,
    )
  }
  await api.request(
    group.operation('LEADER.STEPDOWN'),
    Object.values(placement).some(Boolean) ? { placement } : undefined,
  )
  return settle(api, group, ({ leader }) => leader !== cluster?.leader, `${what} has elected no other leader`)
}
