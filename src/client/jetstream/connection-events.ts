import type { NatsConnection } from '@nats-io/transport-node'

export type ConnectionEvent = 'disconnect' | 'reconnect' | 'close'
type Listener = (event: ConnectionEvent) => void

const listenersByConnection = new WeakMap<NatsConnection, Set<Listener>>()

/** Returns a function that stops listening. The library's feed cannot be left while it is idle, so one is shared. */
export function onConnectionEvent(nc: NatsConnection, listener: Listener): () => void {
  const known = listenersByConnection.get(nc)
  const listeners = known ?? new Set()
  if (!known) {
    listenersByConnection.set(nc, listeners)
    void relay(nc, listeners)
  }
  listeners.add(listener)
  return () => void listeners.delete(listener)
}

async function relay(nc: NatsConnection, listeners: Set<Listener>): Promise<void> {
  for await (const { type } of nc.status()) {
    if (type === 'disconnect' || type === 'reconnect' || type === 'close') listeners.forEach((hear) => hear(type))
  }
}
