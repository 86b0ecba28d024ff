import type { NatsConnection } from '@nats-io/nats-core'

import { watchStatus } from '../connection.js'

/** Calls the listener when the connection drops, comes back or closes, until the returned function is called. */
export function onConnectionEvent(nc: NatsConnection, listener: () => void): () => void {
  return watchStatus(nc, ({ type }) => {
    if (type === 'disconnect' || type === 'reconnect' || type === 'close') listener()
  })
}
