import { randomUUID } from 'node:crypto'

import type { Bus } from '../../../jetstream/bus.js'
import type { Clock } from '../../../timers/clock.js'

export function lookupSubject(accountKey: string): string {
  return `$SYS.REQ.ACCOUNT.${accountKey}.CLAIMS.LOOKUP`
}

/** Asks the system account's clients for an account's JWT. An empty answer means that its sender has none. */
export async function lookUpOverNats(
  bus: Bus,
  accountKey: string,
  timeoutMs: number,
  clock: Clock,
  closing: AbortSignal,
): Promise<string | undefined> {
  const reply = `$SYS._INBOX.${randomUUID()}`
  const answered = new AbortController()
  const stopWaiting = (): void => answered.abort()
  let token: string | undefined
  const subscription = bus.subscribe(reply, (message) => {
    token ||= message.text().trim() || undefined
    if (token) stopWaiting()
  })
  closing.addEventListener('abort', stopWaiting)
  if (bus.publish(lookupSubject(accountKey), '', { reply })) await clock.sleep(timeoutMs, answered.signal)
  closing.removeEventListener('abort', stopWaiting)
  subscription.unsubscribe()
  return token
}
