import { watchStatus } from '../../../client/connection.js'
import { ackBody } from '../../../client/jetstream/acks.js'
import type { JetStreamApi } from '../../../client/jetstream/api.js'
import { ConsumerGoneError } from '../../../client/jetstream/consumer-gone.js'
import { type ConsumerSettings, createConsumer, findConsumer } from '../../../client/jetstream/consumers.js'
import type { Delivery } from '../../../client/jetstream/message.js'
import { Puller } from '../../../client/jetstream/puller.js'
import { plural } from '../../../text/format.js'
import type { ConsumerInfo } from '../../../protocol/api/consumer.js'
import { formatDuration } from '../../../timers/duration.js'
import type { Arena } from '../arena.js'
import { DeliveryChecks } from './delivery-checks.js'

export interface PullPlan {
  name: string
  stream: string
  /** On a stream that is not the run's: where to begin. The consumer then has the run's name, and is removed. */
  guestFromSeq?: number
  config: ConsumerSettings
  graceMs?: number
  idOf(delivery: Delivery): number
  /** An ack of this message was confirmed. */
  onSettled?(id: number): void
}

/** One worker's turn: fetch through the hand and deal with what came. */
export type Turn = (hand: Hand) => Promise<void>

export interface Hand {
  fetch(batch: number, expiresMs: number): Promise<Delivery[]>
  /** Whether the server confirmed it. */
  ack(delivery: Delivery): Promise<boolean>
  nak(delivery: Delivery, delayMs?: number): void
}

/** A consumer and its workers, on the pull loop that every other command uses, with each delivery checked. */
export class PullConsumer {
  readonly checks: DeliveryChecks
  private generation = 0
  private consumer: Promise<ConsumerInfo>
  private vanished = false

  private constructor(
    private readonly arena: Arena,
    readonly api: JetStreamApi,
    private readonly plan: PullPlan,
  ) {
    this.checks = new DeliveryChecks(arena, plan.name)
    this.checks.floor = (plan.guestFromSeq ?? 1) - 1
    this.consumer = this.create()
    watchStatus(api.nc, ({ type }) => type === 'disconnect' && this.checks.interrupted())
  }

  static async open(arena: Arena, plan: PullPlan): Promise<PullConsumer> {
    const consumer = new PullConsumer(arena, await arena.parts.network.connect(plan.name), plan)
    await consumer.consumer
    return consumer
  }

  start(workers: number, turn: Turn): void {
    for (let worker = 0; worker < workers; worker++) void this.arena.spawn(this.work(turn))
  }

  /** Undefined while the server does not have it. */
  async state(): Promise<{ undelivered: number; pending: number; floor: number } | undefined> {
    const info = await this.arena.ask((api) => findConsumer(api, this.plan.stream, this.currentName))
    return info && { undelivered: info.num_pending, pending: info.num_ack_pending, floor: info.ack_floor.stream_seq }
  }

  /** Says why it has not come to rest, if that is so. Returns whether all is well. `missingId` is a message it never got. */
  async judge(missingId: number | undefined, expectsUndelivered = false): Promise<boolean> {
    const { violations, counts, scenario } = this.arena
    const { name } = this.plan
    const state = await this.state()
    const forLong = `and nothing moved for ${formatDuration(scenario.stuck_after)}`
    if (!state) {
      if (!this.vanished) violations.add('no_stuck', missingId, `${name} no longer exists, ${forLong}`)
      return false
    }
    counts.pending += state.pending
    if (state.pending > 0) {
      const id = this.checks.open.get(state.floor + 1) ?? missingId ?? [...this.checks.open.values()][0]
      violations.add('no_pending', id, `${name} has ${plural(state.pending, 'ack')} pending, ${forLong}`)
    }
    const isStuck = state.undelivered > 0 && !expectsUndelivered
    if (isStuck)
      violations.add('no_stuck', missingId, `${name} has ${plural(state.undelivered, 'message')} to get, ${forLong}`)
    return state.pending === 0 && !isStuck
  }

  private get currentName(): string {
    return `${this.plan.guestFromSeq ? `${this.arena.parts.runName}-` : ''}${this.plan.name}-${this.generation}`
  }

  private create(): Promise<ConsumerInfo> {
    const { stream, config, guestFromSeq } = this.plan
    const start = { deliver_policy: 'by_start_sequence', opt_start_seq: this.checks.floor + 1 } as const
    const settings = { ...config, durable_name: this.currentName, ...((this.generation > 0 || guestFromSeq) && start) }
    const { scratch } = this.arena.parts
    return this.arena.ask((api) =>
      guestFromSeq ? scratch.addConsumer(stream, settings) : createConsumer(api, stream, settings),
    )
  }

  private async work(turn: Turn): Promise<void> {
    const { arena, plan, checks } = this
    while (!arena.stopped.aborted && !this.vanished) {
      const { generation } = this
      const isCurrent = (): boolean => generation === this.generation
      const puller = new Puller(this.api, await this.consumer, {
        graceMs: plan.graceMs,
        onArrival: (delivery) => isCurrent() && checks.arrived(delivery, plan.idOf(delivery)),
        onInterrupted: () => checks.interrupted(),
      })
      const hand = this.handOf(puller, isCurrent)
      try {
        while (!arena.stopped.aborted && isCurrent()) await turn(hand)
      } catch (error) {
        if (!(error instanceof ConsumerGoneError)) throw error
        if (isCurrent()) this.onGone(error)
      } finally {
        await puller.close()
      }
    }
  }

  private onGone(error: ConsumerGoneError): void {
    const { arena, plan } = this
    if (plan.config.inactive_threshold && error.likelyCause !== 'stream_deleted') {
      arena.say(`The server removed ${plan.name} as inactive; making it again from sequence ${this.checks.floor + 1}`)
      arena.counts.consumers_recreated++
      this.generation++
      this.checks.replaced()
      this.consumer = this.create()
      // It may fail before a worker waits for it.
      void arena.spawn(this.consumer)
    } else if (!this.vanished) {
      this.vanished = true
      arena.violations.add('no_stuck', undefined, error.message)
    }
  }

  private handOf(puller: Puller, isCurrent: () => boolean): Hand {
    const { arena, plan, checks } = this
    const { history, counts } = arena
    const texts = {
      unknown: `ack by ${plan.name} got no answer`,
      withheld: `ack by ${plan.name} withheld, since it would cover a message that never came`,
      nak: `nak by ${plan.name}, for #ms`,
    }
    return {
      async fetch(batch, expiresMs) {
        const deliveries = await puller.fetch({ batch, expiresMs, signal: arena.stopped })
        if (deliveries.length < batch && !puller.isDrained && !arena.stopped.aborted) counts.fetch_timeouts++
        return deliveries
      },
      async ack(delivery) {
        const outcome = await puller.acks.confirm(delivery)
        if (outcome === 'unknown') counts.unknown++
        if (outcome !== 'confirmed') history.note(plan.idOf(delivery), texts[outcome])
        else if (isCurrent())
          checks.acknowledged(delivery.seq, plan.config.ack_policy === 'all').forEach((id) => plan.onSettled?.(id))
        return outcome === 'confirmed'
      },
      nak: (delivery, delayMs = 0) => {
        history.note(plan.idOf(delivery), texts.nak, Math.round(delayMs))
        this.api.nc.publish(delivery.ackSubject, ackBody('nak', delayMs))
      },
    }
  }
}
