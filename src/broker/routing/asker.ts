import { randomUUID } from 'node:crypto'

import type { Bus } from '../../jetstream/bus.js'
import type { Clock } from '../../timers/clock.js'

export interface Question {
  subject: string
  payload?: Uint8Array | string
  headers?: string
  timeoutMs: number
  /** Whether an answer ends the wait. By default the first does. */
  isFinal?(answer: Buffer): boolean
}

/** Makes the broker's own requests to its clients. */
export class Asker {
  private readonly waits = new Set<() => void>()

  constructor(private readonly clock: Clock) {}

  /** Undefined if nobody listens, or nobody answers in time. */
  ask(bus: Bus, { subject, payload, headers, timeoutMs, isFinal }: Question): Promise<Buffer | undefined> {
    return new Promise((resolve) => {
      const finish = (answer?: Buffer): void => {
        this.waits.delete(finish)
        deadline.stop()
        subscription.unsubscribe()
        resolve(answer)
      }
      const reply = `$SYS._INBOX.${randomUUID()}`
      const deadline = this.clock.after(timeoutMs, finish)
      const subscription = bus.subscribe(reply, (message) => {
        if (isFinal?.(message.payload()) ?? true) finish(Buffer.from(message.payload()))
      })
      this.waits.add(finish)
      if (!bus.publish(subject, payload, { reply, headers })) finish()
    })
  }

  /** Ends every wait, unanswered. */
  abort(): void {
    for (const finish of this.waits) finish()
  }
}
