import { randomBytes } from 'node:crypto'

import type { Msg } from '@nats-io/nats-core'

import { ackBody } from '../../../client/jetstream/acks.js'
import { consumerOperation } from '../../../client/jetstream/consumers.js'
import { Doorbell } from '../../../client/jetstream/doorbell.js'
import { headerBlockOf, isDelivery } from '../../../client/jetstream/message.js'
import { roundTrip } from '../../../client/publisher.js'
import { Failure } from '../../../failure.js'
import { msToNs } from '../../../timers/duration.js'
import { systemClock } from '../../../timers/system-clock.js'
import type { ScratchStreams } from '../../scratch-streams.js'
import type { BrokerTimer } from '../sources.js'

const ROUND_TRIPS_KEPT = 15
const DAY_MS = 86_400_000

export interface BrokerSample {
  arrivedAtMs: number
  lagMs: number
  roundTripMs: number
}

/** Sets a server's timers one at a time, through a stream of one message, and times them from here. */
export class BrokerProbe {
  private readonly name = `midge-lag-${randomBytes(4).toString('hex')}`
  private readonly doorbell = new Doorbell(systemClock)
  private readonly roundTripsMs: number[] = []
  private readonly inbox: string
  private arrival: { message: Msg; atMs: number } | undefined
  private ackSubject = ''

  constructor(
    private readonly scratch: ScratchStreams,
    private readonly intervalMs: number,
  ) {
    this.inbox = scratch.api.newInbox()
  }

  /** Leaves the one message pending, so that a pull finds nothing until a nak brings it back. */
  async prepare(): Promise<void> {
    const { scratch, name } = this
    const { api } = scratch
    await scratch.addStream({ name, subjects: [name], storage: 'memory', max_bytes: 2 ** 20 })
    await scratch.addConsumer(name, { durable_name: name, ack_policy: 'explicit', ack_wait: msToNs(DAY_MS) })
    await api.publish(name, '')
    api.nc.subscribe(this.inbox, {
      callback: (_, message) => {
        this.arrival = { message, atMs: systemClock.nowMs() }
        this.doorbell.ring()
      },
    })
    this.pull(api.timeoutMs)
    await this.nextArrival('nak_delay')
    while (this.roundTripsMs.length < ROUND_TRIPS_KEPT) await this.timeRoundTrip()
  }

  /** Undefined if the signal aborted first. */
  async sample(timer: BrokerTimer, signal: AbortSignal): Promise<BrokerSample | undefined> {
    const { intervalMs } = this
    const { nc, timeoutMs } = this.scratch.api
    if (timer === 'nak_delay') this.pull(intervalMs + timeoutMs * 2)
    const roundTripMs = await this.timeRoundTrip()
    const sentAtMs = systemClock.nowMs()
    if (timer === 'nak_delay') nc.publish(this.ackSubject, ackBody('nak', intervalMs))
    else this.pull(intervalMs)
    const arrivedAtMs = await this.nextArrival(timer, signal)
    if (arrivedAtMs === undefined) return undefined
    // The round trip is an estimate, so only an answer that beat the interval itself is certainly early.
    const lateMs = arrivedAtMs - sentAtMs - intervalMs
    return { arrivedAtMs, lagMs: lateMs < 0 ? lateMs : Math.max(lateMs - roundTripMs, 0), roundTripMs }
  }

  private pull(expiresMs: number): void {
    const { nc, prefix } = this.scratch.api
    const subject = `${prefix}.${consumerOperation('MSG.NEXT', this.name, this.name)}`
    nc.publish(subject, JSON.stringify({ batch: 1, expires: msToNs(expiresMs) }), { reply: this.inbox })
  }

  /** Adds one, and returns the median of the latest. */
  private async timeRoundTrip(): Promise<number> {
    const { nc, timeoutMs } = this.scratch.api
    const sentAtMs = systemClock.nowMs()
    await roundTrip(nc, timeoutMs)
    if (this.roundTripsMs.push(systemClock.nowMs() - sentAtMs) > ROUND_TRIPS_KEPT) this.roundTripsMs.shift()
    return this.roundTripsMs.toSorted((one, other) => one - other)[this.roundTripsMs.length >> 1]
  }

  private async nextArrival(timer: BrokerTimer, signal?: AbortSignal): Promise<number | undefined> {
    await this.doorbell.wait(systemClock.nowMs() + this.intervalMs + this.scratch.api.timeoutMs, signal)
    const { arrival } = this
    this.arrival = undefined
    if (signal?.aborted) return undefined
    if (!arrival) throw new Failure(`The server's ${timer.replace('_', ' ')} never fired`, { code: 'timeout' })
    const { status } = headerBlockOf(arrival.message)
    if (timer === 'nak_delay' ? !isDelivery(arrival.message) : !status.startsWith('408')) {
      throw new Failure(`The server answered a pull with ${status || 'a message'}`)
    }
    this.ackSubject = arrival.message.reply || this.ackSubject
    return arrival.atMs
  }
}
