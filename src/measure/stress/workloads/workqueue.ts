import { ApiRefusal } from '../../../client/jetstream/errors.js'
import type { Delivery } from '../../../client/jetstream/message.js'
import { streamInfo, subjectCounts } from '../../../client/jetstream/streams.js'
import { msToNs } from '../../../timers/duration.js'
import { systemClock } from '../../../timers/system-clock.js'
import { formatAmount } from '../../units.js'
import { type Arena, RETRY_PAUSE_MS } from '../arena.js'
import type { Scenario } from '../scenario.js'
import { type Hand, PullConsumer } from './pull-consumer.js'
import { STREAM_INVARIANTS, type Workload } from './workload.js'

const MOVED_SHARE_DEFAULT = 10 / 13
const WORKERS = 4
const FETCH_EXPIRES_MS = 100
const IDLE_PAUSE_MS = 20

/** What a message says: the item, how often it has been round before, and for an active one when it expires. */
interface Item {
  id: number
  lap: number
  expiresAtMs: number
}

const encodeItem = ({ id, lap, expiresAtMs }: Item): string => `${id} ${lap} ${expiresAtMs}`

function decodeItem({ data }: Delivery): Item {
  const [id, lap, expiresAtMs] = data.toString().split(' ').map(Number)
  return { id, lap, expiresAtMs }
}

/**
 * Items go round two streams that each hold one message a subject. Movers take them from the queue and publish them
 * twice to the active stream; expirers nak them until they are due, and put them back.
 */
export const workqueueWorkload: Workload = {
  invariants: STREAM_INVARIANTS,
  latencyName: 'expiry lateness',
  run: (arena) => new WorkQueue(arena, arena.scenario.workqueue as NonNullable<Scenario['workqueue']>).run(),
}

class WorkQueue {
  private readonly queue: string
  private readonly active: string
  private readonly batch: number
  // For each item, how many laps have reached each step. They make a redelivery harmless.
  private readonly taken: Uint32Array
  private readonly moved: Uint32Array
  private readonly returned: Uint32Array
  /** Taken from the queue and not yet back. */
  private away = 0
  private toMove = 0
  /** Being fetched, out of `toMove`. */
  private reserved = 0

  constructor(
    private readonly arena: Arena,
    private readonly spec: NonNullable<Scenario['workqueue']>,
  ) {
    this.queue = `${arena.parts.runName}_queue`
    this.active = `${arena.parts.runName}_active`
    this.batch = Math.ceil(spec.concurrency / WORKERS)
    ;[this.taken, this.moved, this.returned] = [0, 1, 2].map(() => new Uint32Array(spec.items))
  }

  async run(): Promise<void> {
    const { arena, spec, queue, active } = this
    const onePerSubject = { retention: 'workqueue', max_msgs_per_subject: 1 } as const
    await arena.addStream({
      name: queue,
      subjects: [`${queue}.*`],
      ...onePerSubject,
      discard: 'new',
      discard_new_per_subject: true,
    })
    await arena.addStream({ name: active, subjects: [`${active}.*`], ...onePerSubject, discard: 'old' })
    const config = {
      ack_policy: 'explicit',
      ack_wait: msToNs(arena.scenario.timeout * 3),
      max_ack_pending: -1,
    } as const
    const idOf = (delivery: Delivery): number => decodeItem(delivery).id
    const movers = await PullConsumer.open(arena, { name: 'movers', stream: queue, config, idOf })
    const expirers = await PullConsumer.open(arena, { name: 'expirers', stream: active, config, idOf })
    await this.fill(movers)
    const workers = Math.min(WORKERS, spec.concurrency)
    movers.start(workers, (hand) => this.moveSome(movers, hand))
    expirers.start(workers, async (hand) => {
      const deliveries = await hand.fetch(this.batch, FETCH_EXPIRES_MS)
      await Promise.all(deliveries.map((delivery) => this.expire(expirers, hand, delivery)))
    })

    Object.assign(arena.details, { rounds: 0, moved: 0 })
    await arena.underLoad(async (loadEnded) => {
      loadEnded.addEventListener('abort', () => (this.toMove = 0))
      while (!loadEnded.aborted && arena.details.rounds < (spec.rounds || Infinity)) {
        if (!(await this.round(movers, expirers))) return
      }
    })
    await this.audit()
  }

  private async fill({ api }: PullConsumer): Promise<void> {
    const { arena, spec } = this
    arena.stage = 'filling the queue'
    let next = 0
    const lane = async (): Promise<void> => {
      for (let id = next++; id < spec.items && !arena.stopped.aborted; id = next++) {
        arena.history.begin(id, 'published to the queue')
        await arena.publish(api, id, `${this.queue}.${id}`, encodeItem({ id, lap: 0, expiresAtMs: 0 }), `${id}.0`)
      }
    }
    await Promise.all(Array.from({ length: Math.min(spec.concurrency, spec.items) }, lane))
  }

  /** Returns whether everything came back. */
  private async round(movers: PullConsumer, expirers: PullConsumer): Promise<boolean> {
    const { arena, spec } = this
    const name = `round ${arena.details.rounds + 1}`
    arena.stage = name
    this.toMove = spec.move ?? Math.max(Math.round(spec.items * MOVED_SHARE_DEFAULT), 1)
    let held = 0
    const cameBack = await arena.comesToRest(async () => {
      const isIdle = this.toMove <= 0 && this.reserved === 0
      if (!isIdle || this.away > 0) return { done: false, state: [this.toMove, this.away] }
      const [queued, expiring] = await Promise.all([movers.state(), expirers.state()])
      held = (await arena.ask((api) => streamInfo(api, this.queue))).state.messages
      // A delivery that a fault swallowed comes again only if somebody pulls.
      if (queued?.pending) this.toMove = 1
      const isEmpty = queued?.pending === 0 && expiring?.pending === 0 && expiring.undelivered === 0
      return { done: isEmpty && held === spec.items, state: [queued?.pending, expiring?.pending, held] }
    }, spec.delay)
    if (cameBack) {
      arena.details.rounds++
      arena.say(`After ${name} the queue holds ${formatAmount(held)} items, and no ack is pending`)
      return true
    }
    const awayId = this.taken.findIndex((laps, id) => laps > this.returned[id])
    await movers.judge(undefined, this.toMove <= 0)
    await expirers.judge(awayId < 0 ? undefined : awayId)
    return false
  }

  private async moveSome(movers: PullConsumer, hand: Hand): Promise<void> {
    const wanted = Math.min(this.batch, this.toMove - this.reserved)
    if (wanted <= 0) return systemClock.sleep(IDLE_PAUSE_MS, this.arena.stopped)
    this.reserved += wanted
    const deliveries = await hand.fetch(wanted, FETCH_EXPIRES_MS).finally(() => (this.reserved -= wanted))
    await Promise.all(deliveries.map((delivery) => this.move(movers, hand, delivery)))
  }

  private async move({ api }: PullConsumer, hand: Hand, delivery: Delivery): Promise<void> {
    const { arena } = this
    const { id, lap } = decodeItem(delivery)
    if (this.taken[id] > lap) return void (this.moved[id] > lap && (await hand.ack(delivery)))
    this.taken[id] = lap + 1
    this.toMove--
    this.away++
    arena.counts.received++
    for (const copy of [1, 2]) {
      const item = encodeItem({ id, lap, expiresAtMs: systemClock.nowMs() + this.spec.delay })
      arena.history.note(id, 'published to the active stream, copy #', copy)
      await arena.publish(api, id, `${this.active}.${id}`, item, `${id}.${lap}.${copy}`)
    }
    // Until this is certain, the queue may still hold the item and refuse its return.
    while (!(await hand.ack(delivery))) await arena.pause()
    this.moved[id] = lap + 1
    arena.details.moved++
  }

  private async expire({ api }: PullConsumer, hand: Hand, delivery: Delivery): Promise<void> {
    const { arena } = this
    const { id, lap, expiresAtMs } = decodeItem(delivery)
    const lateMs = systemClock.nowMs() - expiresAtMs
    if (this.returned[id] <= lap) {
      if (lateMs < 0 || this.moved[id] <= lap)
        return hand.nak(delivery, lateMs < 0 ? Math.ceil(-lateMs) : RETRY_PAUSE_MS)
      try {
        arena.history.note(id, 'published back to the queue')
        await arena.publish(
          api,
          id,
          `${this.queue}.${id}`,
          encodeItem({ id, lap: lap + 1, expiresAtMs: 0 }),
          `${id}.${lap + 1}`,
        )
      } catch (error) {
        if (!(error instanceof ApiRefusal)) throw error
        // The message in the way is about to go, so taking the refusal for success would lose the item.
        arena.noteRefusal(id, error)
        return hand.nak(delivery, RETRY_PAUSE_MS * 10)
      }
      this.noteReturn(id, lap, lateMs)
    }
    await hand.ack(delivery)
  }

  private noteReturn(id: number, lap: number, lateMs: number): void {
    if (this.returned[id] > lap) return
    this.returned[id] = lap + 1
    this.away--
    this.arena.counts.received++
    this.arena.latency.record(msToNs(lateMs))
  }

  private async audit(): Promise<void> {
    const { arena, queue, active } = this
    arena.stopped.throwIfAborted()
    const queued = await arena.ask((api) => subjectCounts(api, queue))
    const stillActive = await arena.ask((api) => subjectCounts(api, active))
    arena.details.items_at_end = queued.size
    const isExplained = arena.violations.count('no_pending') + arena.violations.count('no_stuck') > 0
    for (let id = 0; id < this.spec.items; id++) {
      if (queued.has(`${queue}.${id}`)) continue
      if (!stillActive.has(`${active}.${id}`)) arena.violations.add('no_loss', id, `item ${id} is in neither stream`)
      else if (!isExplained)
        arena.violations.add('no_stuck', id, `item ${id} is still active, and will not be delivered again`)
    }
  }
}
