import type { Msg, NatsConnection } from '@nats-io/nats-core'

import { type Arrival, Inbox } from '../../client/inbox.js'
import { headerBlockOf, isDelivery } from '../../client/jetstream/message.js'
import { roundTrip } from '../../client/publisher.js'
import { headerValue } from '../../protocol/headers.js'
import { systemClock } from '../../timers/system-clock.js'
import { announceOutages } from '../messaging/feed-notices.js'
import { fromSubscription, type ShownMessage } from '../messaging/message.js'
import type { SourceOptions } from './source.js'

const UNANSWERED_MAX = 10_000

export async function* subscriptionSource(options: SourceOptions): AsyncGenerator<ShownMessage[]> {
  const { connection, target, out, subjects, flags, limit, signal } = options
  const inbox = new Inbox(connection)
  const stopAnnouncing = announceOutages(connection, out, 'what is published meanwhile will be missed')
  const answers = flags['match-replies']
    ? new AnswerMatcher(`${target.inboxPrefix ?? '_INBOX'}.>`, flags.count || Infinity, options.selects)
    : undefined
  try {
    const max = flags.queue && limit < Infinity ? limit : undefined
    for (const subject of subjects) inbox.subscribe(subject, { queue: flags.queue, max })
    if (answers) inbox.subscribe(answers.filter)
    await inbox.ready(target.timeoutMs)
    options.onReady(subjects.join(', ') + (flags.queue ? ` in group ${flags.queue}` : ''))

    for (let left = limit; !answers?.isDone;) {
      const deadlineMs = answers?.hasAllRequests ? answers.lastRequestAtMs + target.timeoutMs : Infinity
      const arrivals = await inbox.take(deadlineMs, signal)
      const data = arrivals.filter(({ msg }) => !answerControlMessage(connection, msg)).slice(0, left)
      left -= data.length
      yield answers ? answers.match(data) : data.map(({ msg, filter }) => fromSubscription(msg, filter))
      if (flags.ack && (await out.flushed())) for (const { msg } of data) if (isDelivery(msg)) msg.respond('+ACK')
      if (signal.aborted || arrivals.length === 0) break
    }
    if (flags.ack) await roundTrip(connection, target.timeoutMs)
  } finally {
    stopAnnouncing()
    inbox.close()
  }
}

/** A push consumer stalls unless its flow control is answered. Returns whether this was a heartbeat or such a request. */
function answerControlMessage(connection: NatsConnection, msg: Msg): boolean {
  if (msg.data.length > 0) return false
  const { status, fields } = headerBlockOf(msg)
  if (!status.startsWith('100')) return false
  const subject = msg.reply || headerValue(fields, 'Nats-Consumer-Stalled')
  if (subject?.startsWith('$JS.FC.')) connection.publish(subject)
  return true
}

/** Picks out, from all that goes to inboxes, the answers to the requests that were shown. */
class AnswerMatcher {
  lastRequestAtMs = 0
  private readonly unanswered = new Set<string>()

  constructor(
    readonly filter: string,
    private requestsLeft: number,
    private readonly selects: SourceOptions['selects'],
  ) {}

  get hasAllRequests(): boolean {
    return this.requestsLeft === 0
  }

  get isDone(): boolean {
    return this.hasAllRequests && this.unanswered.size === 0
  }

  match(arrivals: Arrival[]): ShownMessage[] {
    return arrivals.flatMap(({ msg, filter }) => {
      if (this.unanswered.delete(msg.subject)) return [{ ...fromSubscription(msg), isAnswer: true }]
      if (filter === this.filter || this.hasAllRequests || msg.subject.startsWith(this.filter.slice(0, -1))) return []
      const request = fromSubscription(msg, filter)
      if (this.selects?.(request) === false) return []
      this.requestsLeft--
      this.lastRequestAtMs = systemClock.nowMs()
      if (msg.reply) this.unanswered.add(msg.reply)
      if (this.unanswered.size > UNANSWERED_MAX) this.unanswered.delete(this.unanswered.values().next().value as string)
      return [request]
    })
  }
}
