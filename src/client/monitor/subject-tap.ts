import type { Msg, NatsConnection, Subscription } from '@nats-io/nats-core'

import { ACK_PREFIX } from '../../protocol/ack-subject.js'
import type { Clock } from '../../timers/clock.js'

/** Past either of these, a round stops listening and its rates are estimates, so that a busy server is not slowed. */
const ROUND_MESSAGES_MAX = 10_000
const ROUND_BYTES_MAX = 8 * 1024 * 1024
const SUBJECTS_MAX = 2000
const TREND_LENGTH = 60
const OTHERS = '(other subjects)'

export interface SubjectRow {
  subject: string
  msgs_per_sec: number
  bytes_per_sec: number
  /** Of all the messages of the last round, from 0 to 1. */
  share: number
  mean_size: number
  trend: number[]
}

export interface SubjectRound {
  rows: SubjectRow[]
  /** Whether only the start of the round was heard. */
  sampled: boolean
  /** Why the server refused the subscription. */
  refusal?: string
}

interface Tally {
  messages: number
  bytes: number
  meanSize: number
  trend: number[]
}

/** Finds the busiest subjects by listening to them, in rounds. It subscribes from its creation until `close`. */
export class SubjectTap {
  private readonly tallies = new Map<string, Tally>()
  private subscription: Subscription | undefined
  private startedAtMs = 0
  private cutShortAtMs: number | undefined
  private heardMessages = 0
  private heardBytes = 0
  private refusal: string | undefined

  constructor(
    private readonly connection: NatsConnection,
    private readonly clock: Clock,
    private readonly filter: string,
    /** The start of this connection's reply subjects, to leave its own requests out. */
    private readonly ownInbox: string | undefined,
  ) {
    this.listen()
  }

  /** Ends this round and starts the next. */
  nextRound(): SubjectRound {
    const seconds = Math.max((this.cutShortAtMs ?? this.clock.nowMs()) - this.startedAtMs, 1) / 1000
    const total = [...this.tallies.values()].reduce((sum, { messages }) => sum + messages, 0)
    const crowded = this.tallies.size >= SUBJECTS_MAX
    const rows: SubjectRow[] = []
    for (const [subject, tally] of this.tallies) {
      const rate = Math.round((tally.messages / seconds) * 100) / 100
      tally.trend = [...tally.trend.slice(1 - TREND_LENGTH), rate]
      if (tally.messages > 0) tally.meanSize = Math.round(tally.bytes / tally.messages)
      if (tally.trend.every((value) => value === 0) || (crowded && tally.messages === 0)) {
        this.tallies.delete(subject)
        continue
      }
      rows.push({
        subject,
        msgs_per_sec: rate,
        bytes_per_sec: Math.round(tally.bytes / seconds),
        share: total > 0 ? tally.messages / total : 0,
        mean_size: tally.meanSize,
        trend: tally.trend,
      })
      tally.messages = tally.bytes = 0
    }
    const round = { rows, sampled: this.cutShortAtMs !== undefined, refusal: this.refusal }
    if (this.refusal === undefined) this.listen()
    return round
  }

  close(): void {
    this.subscription?.unsubscribe()
  }

  private listen(): void {
    this.close()
    this.startedAtMs = this.clock.nowMs()
    this.cutShortAtMs = undefined
    this.heardMessages = this.heardBytes = 0
    // With `max`, the server itself stops sending, however far behind this process is.
    this.subscription = this.connection.subscribe(this.filter, {
      max: ROUND_MESSAGES_MAX,
      callback: (error, message) => {
        if (error) this.refusal = error.message
        else this.hear(message)
      },
    })
  }

  private hear(message: Msg): void {
    this.heardBytes += message.data.length
    if (++this.heardMessages >= ROUND_MESSAGES_MAX || this.heardBytes >= ROUND_BYTES_MAX) {
      this.cutShortAtMs = this.clock.nowMs()
      this.close()
    }
    const { subject, reply = '' } = message
    if (this.ownInbox && (subject.startsWith(this.ownInbox) || reply.startsWith(this.ownInbox))) return
    if (subject === '$JS.EVENT.ADVISORY.API') return

    let name = groupOf(subject, reply)
    if (!this.tallies.has(name) && this.tallies.size >= SUBJECTS_MAX) name = OTHERS
    let tally = this.tallies.get(name)
    if (!tally) this.tallies.set(name, (tally = { messages: 0, bytes: 0, meanSize: 0, trend: [] }))
    tally.messages++
    tally.bytes += message.data.length
  }
}

/** Inboxes and acks have a new subject each time, and a delivery shows the subject that it was first published to. */
function groupOf(subject: string, reply: string): string {
  if (reply.startsWith(ACK_PREFIX)) return '(JetStream deliveries)'
  if (subject.startsWith(ACK_PREFIX)) return '$JS.ACK.>'
  return subject.startsWith('_INBOX.') ? '_INBOX.>' : subject
}
