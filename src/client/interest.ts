import { randomUUID } from 'node:crypto'

import { Failure } from '../failure.js'
import { formatDuration } from '../timers/duration.js'
import { systemClock } from '../timers/system-clock.js'
import { connectTo } from './connection.js'
import { Inbox } from './inbox.js'
import type { ConnectionTarget } from './target.js'

const PROBE_INTERVAL_MS = 20

/**
 * Waits until one server knows of the subscriptions that another has now. They travel in order, so it is enough that a
 * message reaches a subscription made after them.
 */
export async function awaitInterest(from: ConnectionTarget, to: ConnectionTarget): Promise<void> {
  const receiver = await connectTo(to)
  const sender = await connectTo(from).catch(async (error: unknown) => {
    await receiver.close()
    throw error
  })
  const inbox = new Inbox(receiver)
  try {
    const subject = `${to.inboxPrefix ?? '_INBOX'}.${randomUUID()}`
    inbox.subscribe(subject)
    for (const giveUpAtMs = systemClock.nowMs() + from.timeoutMs; systemClock.nowMs() < giveUpAtMs;) {
      sender.publish(subject)
      if ((await inbox.take(systemClock.nowMs() + PROBE_INTERVAL_MS)).length > 0) return
    }
    const message = `Nothing published on ${from.servers.join(', ')} reached ${to.servers.join(', ')} within ${formatDuration(from.timeoutMs)}`
    throw new Failure(message, {
      code: 'not_connected',
      nextStep: 'The two must be joined by a route, a gateway or a leaf node.',
    })
  } finally {
    inbox.close()
    await Promise.all([sender.close(), receiver.close()])
  }
}
