import type { Msg, NatsConnection, Subscription } from '@nats-io/nats-core'

import type { Clock } from '../../timers/clock.js'
import { describeEvent, type EventRow } from './events.js'

const EVENTS_MAX = 400
/** Kept apart, so that a busy consumer's samples cannot push the advisories out. */
const ACK_SAMPLES_MAX = 50
const BODY_LENGTH_MAX = 16 * 1024

export type LoggedEvent = EventRow & { serial: number }

interface Arrival {
  serial: number
  subject: string
  body: string
  atMs: number
  /** Parsed when first shown: most of a flood never is. */
  row?: LoggedEvent
}

/** The latest events on some subjects. */
export class EventLog {
  /** Why the server refused every subscription, if it did. */
  refusal: string | undefined
  private readonly subscriptions: Subscription[]
  private readonly advisories: Arrival[] = []
  private readonly samples: Arrival[] = []
  private lastSerial = 0

  constructor(
    connection: NatsConnection,
    private readonly clock: Clock,
    subjects: string[],
  ) {
    let refused = 0
    this.subscriptions = subjects.map((subject) =>
      connection.subscribe(subject, {
        callback: (error, message) => {
          if (!error) this.add(message)
          else if (++refused === subjects.length) this.refusal = error.message
        },
      }),
    )
  }

  /** Newest first. */
  rows(): LoggedEvent[] {
    return [...this.advisories, ...this.samples]
      .sort((first, second) => second.serial - first.serial)
      .map((one) => (one.row ??= { ...describeEvent(one.subject, one.body, one.atMs), serial: one.serial }))
  }

  close(): void {
    for (const subscription of this.subscriptions) subscription.unsubscribe()
  }

  private add({ subject, data }: Msg): void {
    const [list, limit] = subject.includes('.METRIC.') ? [this.samples, ACK_SAMPLES_MAX] : [this.advisories, EVENTS_MAX]
    const body = Buffer.from(data.buffer, data.byteOffset, Math.min(data.length, BODY_LENGTH_MAX)).toString()
    list.push({ serial: ++this.lastSerial, subject, body, atMs: this.clock.wallMs() })
    if (list.length > limit) list.shift()
  }
}
