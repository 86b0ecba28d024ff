import type { NatsConnection } from '@nats-io/nats-core'

import { headerBlockOf } from '../../../client/jetstream/message.js'
import { readStream } from '../../../client/jetstream/ordered-reader.js'
import { roundTrip } from '../../../client/publisher.js'
import { UsageError } from '../../../failure.js'
import type { HeaderFields } from '../../../protocol/headers.js'
import { msToNs } from '../../../timers/duration.js'
import { systemClock } from '../../../timers/system-clock.js'
import { Bitset } from '../../bitset.js'
import type { Arena } from '../arena.js'
import { type MainStream, openMainStream } from '../main-stream.js'
import { seededRandom } from '../random.js'
import { type ConsumerSpec, faultsOf, isNetworkFault, targetsOf } from '../scenario.js'
import { connectProducers, Publications, readPayload, stampedPayload } from './producer.js'
import { PullConsumer, type Turn } from './pull-consumer.js'
import { STREAM_INVARIANTS, type Workload } from './workload.js'

const ACKS_PENDING_MIN = 1000
/** In place of an id, for a message that somebody else published. */
const FOREIGN = -1

interface Receiver {
  spec: ConsumerSpec
  /** The ids that reached its code. */
  seen: Bitset
}

/** Producers publish to one stream, and each consumer must get all that was acknowledged. */
export const pipelineWorkload: Workload = {
  invariants: STREAM_INVARIANTS,
  latencyName: 'publish to delivery',
  run: async (arena) => new Pipeline(arena, await openMainStream(arena)).run(),
}

class Pipeline {
  private readonly publications: Publications
  private readonly pulling: (Receiver & { consumer: PullConsumer; settled: Bitset })[] = []
  private readonly subscribed: (Receiver & { connection: NatsConnection })[] = []
  private readonly lost = new Bitset()

  constructor(
    private readonly arena: Arena,
    private readonly stream: MainStream,
  ) {
    this.publications = new Publications(stream, (id) => this.settleIfDone(id))
  }

  async run(): Promise<void> {
    const { arena, publications } = this
    const { scenario } = arena
    const { retention = 'limits' } = this.stream.existing ?? {}
    if (retention !== 'limits') {
      const problem = `The stream ${this.stream.name} has ${retention} retention, so midge's consumers would take its messages`
      throw new UsageError(problem, 'Name your own workers in the scenario instead.')
    }
    const producers = await connectProducers(arena, publications, stampedPayload)
    for (const spec of scenario.consumers)
      await (spec.kind === 'pull' ? this.addPulling(spec) : this.addSubscribed(spec))
    await arena.underLoad((loadEnded) => Promise.all(producers.map((producer) => producer.run(loadEnded))))
    await this.auditConsumers()
    await this.auditStream()
  }

  private async addPulling(spec: ConsumerSpec): Promise<void> {
    const { arena } = this
    const settled = new Bitset()
    const consumer = await PullConsumer.open(arena, {
      name: spec.name,
      stream: this.stream.name,
      guestFromSeq: this.stream.existing && this.stream.firstSeq,
      graceMs: spec.fetch_grace,
      config: {
        ack_policy: spec.ack,
        filter_subject: this.stream.existing && this.stream.subject,
        ack_wait: msToNs(spec.ack_wait),
        max_ack_pending: Math.max(spec.workers * spec.batch * 4, ACKS_PENDING_MIN),
        inactive_threshold: spec.inactive_threshold && msToNs(spec.inactive_threshold),
      },
      idOf: (delivery) => (this.isOurs(() => delivery.headers) ? readPayload(delivery.data).id : FOREIGN),
      onSettled: (id) => {
        if (id === FOREIGN) return
        settled.add(id)
        this.settleIfDone(id)
      },
    })
    const receiver = { spec, consumer, settled, seen: new Bitset() }
    this.pulling.push(receiver)
    consumer.start(spec.workers, this.turnOf(receiver))
  }

  private turnOf(receiver: Receiver): Turn {
    const { spec } = receiver
    const { parts, stopped } = this.arena
    const random = seededRandom(parts.seed, `naks ${spec.name}`)
    return async (hand) => {
      const deliveries = await hand.fetch(spec.batch, spec.fetch_expires)
      if (deliveries.length === 0) return
      for (const delivery of deliveries) if (this.isOurs(() => delivery.headers)) this.take(receiver, delivery.data)
      if (spec.work > 0) await systemClock.sleep(spec.work * deliveries.length, stopped)
      if (spec.ack === 'all')
        return void (await hand.ack(deliveries.reduce((one, other) => (other.seq > one.seq ? other : one))))
      const refuses = (deliveryCount: number): boolean => deliveryCount === 1 && random() < spec.nak_share
      await Promise.all(deliveries.map(async (each) => (refuses(each.deliveryCount) ? hand.nak(each) : hand.ack(each))))
    }
  }

  private async addSubscribed(spec: ConsumerSpec): Promise<void> {
    const { nc: connection } = await this.arena.parts.network.connect(spec.name)
    const receiver = { spec, connection, seen: new Bitset() }
    connection.subscribe(this.stream.subject, {
      callback: (error, message) => {
        if (error) this.arena.fail(error)
        else if (this.isOurs(() => headerBlockOf(message).fields)) this.take(receiver, message.data)
      },
    })
    await roundTrip(connection, this.arena.api.timeoutMs)
    this.subscribed.push(receiver)
  }

  private isOurs(headers: () => HeaderFields): boolean {
    return this.stream.idPrefix === '' || this.publications.idIn(headers()) !== undefined
  }

  private take({ spec, seen }: Receiver, data: Uint8Array): void {
    const { id, sentAtMs } = readPayload(data)
    if (!seen.add(id)) return
    this.arena.counts.received++
    if (spec.timed) this.arena.latency.record(msToNs(systemClock.nowMs() - sentAtMs))
  }

  private settleIfDone(id: number): void {
    const isDone = this.publications.acknowledged.has(id) && this.pulling.every(({ settled }) => settled.has(id))
    if (isDone) this.arena.history.settle(id)
  }

  private async auditConsumers(): Promise<void> {
    const { arena, pulling } = this
    const { acknowledged } = this.publications
    const promised = this.subscribed.filter(({ spec }) => this.isPromisedEverything(spec.name))
    const slowestMs = Math.max(0, ...pulling.map(({ spec }) => spec.ack_wait + spec.work * spec.batch))
    await arena.comesToRest(async () => {
      const states = await Promise.all(pulling.map(({ consumer }) => consumer.state()))
      const done = states.every((state) => state?.undelivered === 0 && state.pending === 0)
      return { done, state: [states, arena.counts.received] }
    }, slowestMs)
    for (const { spec, consumer, seen } of pulling) {
      const [missingId] = acknowledged.without(seen)
      if (!(await consumer.judge(missingId))) continue
      for (const id of acknowledged.without(seen))
        this.lose(id, `${spec.name} never got it and has nothing more to come`)
    }
    for (const { spec, connection, seen } of promised) {
      await roundTrip(connection, arena.scenario.stuck_after)
      for (const id of acknowledged.without(seen))
        this.lose(id, `${spec.name} never got it, though it was always connected`)
    }
  }

  /** A plain subscription may miss whatever is published while it, or a server, is away. */
  private isPromisedEverything(name: string): boolean {
    const { scenario, network } = this.arena.parts
    const faults = faultsOf(scenario)
    const targeted = faults.flatMap((fault) => targetsOf(fault, scenario))
    const onlyTargetsFell = [...network.disconnected].every((each) => targeted.includes(each))
    return faults.every(isNetworkFault) && !targeted.includes(name) && onlyTargetsFell
  }

  private async auditStream(): Promise<void> {
    const { arena } = this
    const stored = new Bitset()
    await arena.ask(async (api) => {
      for await (const { headers } of readStream(api, this.stream.name, {
        start: { seq: this.stream.firstSeq },
        untilEnd: true,
        headersOnly: true,
        signal: arena.stopped,
      })) {
        const id = this.publications.idIn(headers)
        if (id !== undefined) stored.add(id)
      }
    })
    arena.stopped.throwIfAborted()
    for (const id of this.publications.acknowledged.without(stored)) this.lose(id, 'it is not in the stream')
  }

  private lose(id: number, how: string): void {
    if (this.lost.add(id)) this.arena.violations.add('no_loss', id, `message ${id} was acknowledged, but ${how}`)
  }
}
