import { VIEW_NAMES, type Snapshot, type ViewName } from '../../../client/monitor/snapshot.js'
import { connectionsView } from './connections.js'
import { consumersView } from './consumers.js'
import { eventsView } from './events.js'
import { withOffline } from './offline.js'
import { serversView } from './servers.js'
import { bucketsView, streamsView } from './streams.js'
import { subjectsView } from './subjects.js'
import { timersView } from './timers.js'
import type { View } from './view.js'

export const VIEWS: Record<ViewName, View<unknown>> = {
  connections: connectionsView,
  streams: withOffline(streamsView, 'stream'),
  consumers: withOffline(consumersView, 'consumer'),
  kv: withOffline(bucketsView, 'bucket'),
  timers: timersView,
  events: eventsView,
  subjects: subjectsView,
  servers: serversView,
}

export function viewsOnOffer({ servers }: Snapshot): ViewName[] {
  const isCluster = servers.length > 1 || servers[0].cluster !== null
  return VIEW_NAMES.filter((name) => name !== 'servers' || isCluster)
}
