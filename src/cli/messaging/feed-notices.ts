import type { NatsConnection } from '@nats-io/nats-core'

import { watchStatus } from '../../client/connection.js'
import type { Output } from '../ui/output.js'

/** Tells a listener of outages, until the returned function is called. `consequence` is what an outage costs. */
export function announceOutages(connection: NatsConnection, out: Output, consequence: string): () => void {
  return watchStatus(connection, (status) => {
    if (status.type === 'disconnect') out.warn(`Disconnected; ${consequence}`)
    if (status.type === 'error') out.warn(`The server says: ${status.error.message}`)
    if (status.type !== 'reconnect') return
    // Once this round trip is over, the server has the subscriptions again.
    connection.flush().then(
      () => out.status(`Reconnected to ${status.server}`),
      () => {},
    )
  })
}
