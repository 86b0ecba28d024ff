import type { JetStreamApi } from '../../../client/jetstream/api.js'
import { Doorbell } from '../../../client/jetstream/doorbell.js'
import { ApiRefusal } from '../../../client/jetstream/errors.js'
import { type HeaderFields, headerValue } from '../../../protocol/headers.js'
import { systemClock } from '../../../timers/system-clock.js'
import { Bitset } from '../../bitset.js'
import { recordUnsent } from '../../unsent.js'
import type { Arena } from '../arena.js'
import type { MainStream } from '../main-stream.js'
import type { ProducerSpec } from '../scenario.js'
import { SendSchedule } from './send-schedule.js'

const PACE_STEP_MS = 2
/** Answers this far apart mean an outage, which is not held against a producer that is catching up. */
const OUTAGE_MS = 500

/** The messages of all producers together, numbered in the order in which they are sent. */
export class Publications {
  readonly acknowledged = new Bitset()
  nextId = 0

  constructor(
    readonly stream: MainStream,
    readonly onAcknowledged: (id: number, seq: number) => void,
  ) {}

  messageId(id: number): string {
    return this.stream.idPrefix + id
  }

  /** Undefined for a message that is not of this run. */
  idIn(headers: HeaderFields): number | undefined {
    const { idPrefix } = this.stream
    const messageId = headerValue(headers, 'Nats-Msg-Id')
    return messageId?.startsWith(idPrefix) ? Number(messageId.slice(idPrefix.length)) : undefined
  }
}

type Composer = (id: number, dueAtMs: number) => Buffer

export async function connectProducers(
  arena: Arena,
  publications: Publications,
  composerFor: (spec: ProducerSpec) => Composer,
): Promise<Producer[]> {
  const producers: Producer[] = []
  for (const spec of arena.scenario.producers) {
    for (let index = 0; index < spec.count; index++) {
      producers.push(
        new Producer(arena, await arena.parts.network.connect(spec.name), spec, publications, composerFor(spec)),
      )
    }
  }
  return producers
}

/** A payload that starts with its id and when it was due. */
export function stampedPayload({ size }: ProducerSpec): Composer {
  return (id, dueAtMs) => {
    const payload = Buffer.alloc(size)
    payload.writeDoubleLE(id, 0)
    payload.writeDoubleLE(dueAtMs, 8)
    return payload
  }
}

export function readPayload(data: Uint8Array): { id: number; sentAtMs: number } {
  const words = new DataView(data.buffer, data.byteOffset, data.length)
  return { id: words.getFloat64(0, true), sentAtMs: words.getFloat64(8, true) }
}

/** One connection that publishes at its rate, and checks that the stream keeps its messages in the order it sent them. */
class Producer {
  private readonly doorbell = new Doorbell(systemClock)
  private readonly publishedText: string
  private readonly schedule: SendSchedule
  private inFlight = 0
  private sent = 0
  private latest = { id: -1, seq: 0 }

  constructor(
    private readonly arena: Arena,
    private readonly api: JetStreamApi,
    private readonly spec: ProducerSpec,
    private readonly publications: Publications,
    private readonly compose: Composer,
  ) {
    this.publishedText = `published by ${spec.name}`
    this.schedule = new SendSchedule(spec.rate, arena.scenario.phases)
    arena.counts.planned = (arena.counts.planned ?? 0) + this.schedule.count
  }

  /** Ends when every publish has its answer. What a fault held up may follow for one timeout after the load. */
  async run(loadEnded: AbortSignal): Promise<void> {
    const { arena, schedule } = this
    const startMs = systemClock.nowMs()
    let catchUpMs = arena.scenario.timeout
    while ((this.sent < schedule.count || !loadEnded.aborted) && catchUpMs > 0 && !arena.stopped.aborted) {
      const nowMs = systemClock.nowMs()
      const isCatchingUp = loadEnded.aborted
      while (this.inFlight < this.spec.in_flight && startMs + schedule.dueAtMs(this.sent) <= nowMs) {
        void this.publishOne(startMs + schedule.dueAtMs(this.sent++))
      }
      const isFull = this.inFlight >= this.spec.in_flight
      await this.doorbell.wait(isFull ? Infinity : nowMs + PACE_STEP_MS, arena.stopped)
      if (isCatchingUp) catchUpMs -= Math.min(systemClock.nowMs() - nowMs, OUTAGE_MS)
    }
    if (arena.stopped.aborted) return
    const waitedMs = (index: number): number => systemClock.nowMs() - startMs - schedule.dueAtMs(this.sent + index)
    const timedConsumers = arena.scenario.consumers.filter(({ timed }) => timed).length + arena.scenario.workers.length
    recordUnsent(arena.latency, schedule.count - this.sent, waitedMs, timedConsumers)
    while (this.inFlight > 0 && !arena.stopped.aborted) await this.doorbell.wait(Infinity, arena.stopped)
  }

  private async publishOne(dueAtMs: number): Promise<void> {
    const { arena, publications } = this
    const id = publications.nextId++
    arena.history.begin(id, this.publishedText)
    this.inFlight++
    try {
      // The producer's own steps are not the server's doing, but any longer wait is.
      const payload = this.compose(id, Math.min(systemClock.nowMs(), dueAtMs + 2 * PACE_STEP_MS))
      const { subject } = publications.stream
      const { seq, wentAtOnce } = await arena.publish(this.api, id, subject, payload, publications.messageId(id))
      publications.acknowledged.add(id)
      // A message that had to wait or be repeated rightly lands behind later ones.
      if (wentAtOnce) this.checkOrder(id, seq)
      publications.onAcknowledged(id, seq)
    } catch (error) {
      if (!(error instanceof ApiRefusal)) return arena.fail(error)
      arena.noteRefusal(id, error)
      arena.history.settle(id)
    } finally {
      this.inFlight--
      this.doorbell.ring()
    }
  }

  private checkOrder(id: number, seq: number): void {
    const { latest } = this
    if (id > latest.id !== seq > latest.seq) {
      const detail = `message ${id} became sequence ${seq}, but message ${latest.id} of the same connection became ${latest.seq}`
      this.arena.violations.add('order', id, detail)
    }
    this.latest = { id, seq }
  }
}
