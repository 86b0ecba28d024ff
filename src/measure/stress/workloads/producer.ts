import type { JetStreamApi } from '../../../client/jetstream/api.js'
import { Doorbell } from '../../../client/jetstream/doorbell.js'
import { ApiRefusal } from '../../../client/jetstream/errors.js'
import { systemClock } from '../../../timers/system-clock.js'
import { Bitset } from '../../bitset.js'
import type { Arena } from '../arena.js'
import type { ProducerSpec } from '../scenario.js'

const PACE_STEP_MS = 2
/** After a stall, a producer makes up for no more than this. */
const CATCH_UP_MS = 100

/** The messages of all producers together, numbered from 0. A payload starts with its id and when it was sent. */
export class Publications {
  readonly acknowledged = new Bitset()
  nextId = 0

  constructor(
    readonly subject: string,
    readonly onAcknowledged: (id: number) => void,
  ) {}
}

export function readPayload(data: Uint8Array): { id: number; sentAtMs: number } {
  const words = new DataView(data.buffer, data.byteOffset, data.length)
  return { id: words.getFloat64(0, true), sentAtMs: words.getFloat64(8, true) }
}

/** One connection that publishes at its rate, and checks that the stream keeps its messages in the order it sent them. */
export class Producer {
  private readonly doorbell = new Doorbell(systemClock)
  private readonly publishedText: string
  private inFlight = 0
  private latest = { id: -1, seq: 0 }

  constructor(
    private readonly arena: Arena,
    private readonly api: JetStreamApi,
    private readonly spec: ProducerSpec,
    private readonly publications: Publications,
  ) {
    this.publishedText = `published by ${spec.name}`
  }

  /** Ends when the load has, and every publish has its answer. */
  async run(loadEnded: AbortSignal): Promise<void> {
    const { arena, spec } = this
    let credit = 1
    for (let lastMs = systemClock.nowMs(); !loadEnded.aborted;) {
      const nowMs = systemClock.nowMs()
      const perMs = (spec.rate * arena.loadFactor) / 1000
      credit = Math.min(credit + (nowMs - lastMs) * perMs, perMs * CATCH_UP_MS + 1)
      lastMs = nowMs
      for (; credit >= 1 && this.inFlight < spec.in_flight; credit--) void this.publishOne()
      await this.doorbell.wait(nowMs + PACE_STEP_MS, loadEnded)
    }
    while (this.inFlight > 0 && !arena.stopped.aborted) await this.doorbell.wait(Infinity, arena.stopped)
  }

  private async publishOne(): Promise<void> {
    const { arena, publications } = this
    const id = publications.nextId++
    const payload = Buffer.alloc(this.spec.size)
    payload.writeDoubleLE(id, 0)
    payload.writeDoubleLE(systemClock.nowMs(), 8)
    arena.history.begin(id, this.publishedText)
    this.inFlight++
    try {
      const { seq, wentAtOnce } = await arena.publish(this.api, id, publications.subject, payload, String(id))
      publications.acknowledged.add(id)
      // A message that had to wait or be repeated rightly lands behind later ones.
      if (wentAtOnce) this.checkOrder(id, seq)
      publications.onAcknowledged(id)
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
