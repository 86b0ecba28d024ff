import { createInbox, type Msg, type NatsConnection, type Subscription } from '@nats-io/nats-core'

import { Failure } from '../failure.js'
import { systemClock } from '../timers/system-clock.js'
import { watchStatus } from './connection.js'
import { noResponders } from './failures.js'
import { Doorbell } from './jetstream/doorbell.js'
import { headerBlockOf } from './jetstream/message.js'
import { checkPayloadSize, type OutgoingMessage, roundTrip } from './publisher.js'
import { holdBack } from './transport.js'

const WAITING_BYTES_MAX = 16 * 1024 * 1024
const MESSAGE_OVERHEAD_BYTES = 256

export interface Arrival {
  msg: Msg
  /** The subject that was subscribed to. */
  filter: string
  /** Monotonic. */
  atMs: number
}

/** Messages from any number of subscriptions, in order of arrival. When too many wait, it stops reading the socket. */
export class Inbox {
  private readonly subscriptions: Subscription[] = []
  private readonly doorbell = new Doorbell(systemClock)
  private readonly stopWatching: () => void
  private waiting: Arrival[] = []
  private waitingBytes = 0
  private resumeReading: (() => void) | undefined
  private failure: Error | undefined

  constructor(private readonly connection: NatsConnection) {
    this.stopWatching = watchStatus(connection, ({ type }) => {
      if (type !== 'close') return
      void connection
        .closed()
        .then((error) => this.fail(error ?? new Failure('The connection was closed', { code: 'connection_lost' })))
    })
  }

  subscribe(filter: string, options: { queue?: string; max?: number } = {}): void {
    const callback = (error: Error | null, msg: Msg): void => (error ? this.fail(error) : this.receive(msg, filter))
    this.subscriptions.push(this.connection.subscribe(filter, { ...options, callback }))
  }

  /** Resolves once the server has accepted the subscriptions. */
  async ready(timeoutMs: number): Promise<void> {
    await roundTrip(this.connection, timeoutMs)
    if (this.failure) throw this.failure
  }

  /** All that has arrived, waiting for the first if need be. Empty once the monotonic deadline passes or the signal aborts. */
  async take(deadlineMs: number, signal?: AbortSignal): Promise<Arrival[]> {
    if (this.waiting.length === 0 && !this.failure) await this.doorbell.wait(deadlineMs, signal)
    if (this.waiting.length === 0 && this.failure) throw this.failure
    const arrivals = this.waiting
    this.waiting = []
    this.release()
    return arrivals
  }

  fail(error: Error): void {
    this.failure ??= error
    this.doorbell.ring()
  }

  close(): void {
    this.stopWatching()
    this.release()
    for (const subscription of this.subscriptions) subscription.unsubscribe()
  }

  private receive(msg: Msg, filter: string): void {
    this.waiting.push({ msg, filter, atMs: systemClock.nowMs() })
    this.waitingBytes += msg.data.length + MESSAGE_OVERHEAD_BYTES
    if (this.waitingBytes > WAITING_BYTES_MAX && !this.resumeReading) {
      void holdBack(this.connection, new Promise<void>((resolve) => (this.resumeReading = resolve)))
    }
    this.doorbell.ring()
  }

  private release(): void {
    this.waitingBytes = 0
    this.resumeReading?.()
    this.resumeReading = undefined
  }
}

export interface ReplyOptions {
  /** The wait for the first reply. */
  timeoutMs: number
  /** The wait for each further one. Without it, `timeoutMs` bounds them all together. */
  gapMs?: number
  inboxPrefix?: string
  signal?: AbortSignal
}

/** Sends a request and yields its replies for as long as they come. It throws only if nobody listens or may be asked. */
export async function* repliesTo(
  connection: NatsConnection,
  { subject, body, headers }: OutgoingMessage,
  { timeoutMs, gapMs, inboxPrefix, signal }: ReplyOptions,
): AsyncGenerator<{ msg: Msg; rttMs: number }> {
  checkPayloadSize(connection, body.length, headers)
  const inbox = new Inbox(connection)
  const stopWatching = watchStatus(connection, (status) => {
    if (status.type === 'error' && 'subject' in status.error && status.error.subject === subject)
      inbox.fail(status.error)
  })
  try {
    const reply = createInbox(inboxPrefix)
    inbox.subscribe(reply)
    const sentAtMs = systemClock.nowMs()
    connection.publish(subject, body, { headers, reply })
    for (let deadlineMs = sentAtMs + timeoutMs; ;) {
      const arrivals = await inbox.take(deadlineMs, signal)
      for (const { msg, atMs } of arrivals) {
        if (msg.data.length === 0 && headerBlockOf(msg).status.startsWith('503')) throw noResponders(subject)
        yield { msg, rttMs: atMs - sentAtMs }
      }
      if (gapMs !== undefined) deadlineMs = systemClock.nowMs() + gapMs
      if (arrivals.length === 0 || signal?.aborted) return
    }
  } finally {
    stopWatching()
    inbox.close()
  }
}
