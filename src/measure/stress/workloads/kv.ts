import type { JetStreamApi } from '../../../client/jetstream/api.js'
import { newBucketConfig } from '../../../client/jetstream/buckets.js'
import { ApiRefusal } from '../../../client/jetstream/errors.js'
import type { StoredMessage } from '../../../client/jetstream/message.js'
import { readStream } from '../../../client/jetstream/ordered-reader.js'
import { getMessage } from '../../../client/jetstream/streams.js'
import { formatDuration, msToNs } from '../../../timers/duration.js'
import { systemClock } from '../../../timers/system-clock.js'
import type { Arena } from '../arena.js'
import { seededRandom } from '../random.js'
import type { Scenario } from '../scenario.js'
import type { Workload } from './workload.js'

const HISTORY = 64
/** Writers stay this close to the watcher, so that no revision is overwritten before it has been seen. */
const LEAD_MAX = HISTORY - 16
const WINNERS_KEPT = 1024
const WATCHER_WAIT_MS = 5
/** A wrong last sequence, as a single server and as a cluster say it. */
const CONFLICT_CODES = [10071, 10164]

/** A key's value: a counter that each write raises by one, and the write that set it. */
interface Value {
  counter: number
  writeId: number
}

interface Key {
  subject: string
  watched: number
  acknowledged: Value
  /** The write behind each recent counter, by an acknowledgement or by the watcher's word. */
  winners: Map<number, number>
}

const UNSET: Value = { counter: 0, writeId: -1 }

function decodeValue(message: StoredMessage | undefined): Value {
  const [counter, writeId] = message?.data.toString().split(' ').map(Number) ?? [UNSET.counter, UNSET.writeId]
  return { counter, writeId }
}

/** Writers race to raise counters by compare-and-set, while a watcher must see every step. */
export const kvWorkload: Workload = {
  invariants: ['no_loss', 'one_winner', 'order', 'no_stuck'],
  latencyName: 'compare-and-set',
  run: (arena) => new Race(arena, arena.scenario.kv as NonNullable<Scenario['kv']>).run(),
}

class Race {
  private readonly stream: string
  private readonly keys: Key[]
  private nextWriteId = 0
  /** When a write was last taken, or refused for another reason than a conflict. */
  private answeredAtMs = -1

  constructor(
    private readonly arena: Arena,
    private readonly spec: NonNullable<Scenario['kv']>,
  ) {
    const bucket = arena.parts.runName
    this.stream = `KV_${bucket}`
    this.keys = Array.from({ length: spec.keys }, (_, key) => {
      return { subject: `$KV.${bucket}.${key}`, watched: 0, acknowledged: UNSET, winners: new Map() }
    })
  }

  async run(): Promise<void> {
    const { arena } = this
    const { network, runName } = arena.parts
    await arena.addStream({ ...newBucketConfig('kv', runName), max_msgs_per_subject: HISTORY })
    arena.details.conflicts = 0
    const watcher = await network.connect('watcher')
    await new Promise<unknown>((onReady) => void arena.spawn(this.watch(watcher, onReady)).then(onReady))
    const writers: JetStreamApi[] = []
    while (writers.length < this.spec.writers) writers.push(await network.connect('writers'))
    await arena.underLoad((loadEnded) => Promise.all(writers.map((api, writer) => this.write(api, writer, loadEnded))))
    await this.audit()
  }

  private async write(api: JetStreamApi, writer: number, loadEnded: AbortSignal): Promise<void> {
    const { arena } = this
    const random = seededRandom(arena.parts.seed, `writer ${writer}`)
    // Every invariant holds on a server that has stopped answering, so one write must get through after the load.
    while (!arena.stopped.aborted && (!loadEnded.aborted || this.answeredAtMs < arena.loadEndedAtMs)) {
      const { stuck_after: limitMs, timeout } = arena.scenario
      if (loadEnded.aborted && arena.elapsedMs - arena.loadEndedAtMs > limitMs + timeout)
        return arena.fail(`No write was answered for ${formatDuration(limitMs + timeout)} after the load`)
      const key = this.keys[Math.floor(random() * this.keys.length)]
      try {
        const current = await getMessage(api, this.stream, { last_by_subj: key.subject })
        const counter = decodeValue(current).counter + 1
        if (counter - key.watched <= LEAD_MAX) await this.compareAndSet(api, key, current?.seq ?? 0, counter)
        else if (loadEnded.aborted) return
        else await systemClock.sleep(WATCHER_WAIT_MS)
      } catch (error) {
        if (!arena.isUnanswered(error)) throw error
        await arena.pause()
      }
    }
  }

  private async compareAndSet(api: JetStreamApi, key: Key, revision: number, counter: number): Promise<void> {
    const { arena } = this
    const { history, counts } = arena
    const writeId = this.nextWriteId++
    const subject = api.isRemote ? `${api.prefix}.${key.subject}` : key.subject
    const sentAtMs = systemClock.nowMs()
    history.begin(writeId, `sets ${key.subject} to ${counter} if its revision is #`, revision)
    counts.sent++
    try {
      const { seq } = await api.publish(subject, `${counter} ${writeId}`, [
        ['Nats-Expected-Last-Subject-Sequence', String(revision)],
      ])
      arena.latency.record(msToNs(systemClock.nowMs() - sentAtMs))
      counts.acknowledged++
      this.answeredAtMs = arena.elapsedMs
      history.note(writeId, 'acknowledged as revision #', seq)
      if (counter > key.acknowledged.counter) key.acknowledged = { counter, writeId }
      this.claim(key, { counter, writeId })
    } catch (error) {
      if (arena.isUnanswered(error) || !(error instanceof ApiRefusal)) {
        counts.unknown++
        arena.latency.record(msToNs(systemClock.nowMs() - sentAtMs))
        history.note(writeId, 'got no answer')
        throw error
      }
      if (CONFLICT_CODES.includes(error.errCode)) return void arena.details.conflicts++
      arena.noteRefusal(writeId, error)
      this.answeredAtMs = arena.elapsedMs
    } finally {
      history.settle(writeId)
    }
  }

  private claim({ winners, subject }: Key, { counter, writeId }: Value): void {
    const winner = winners.get(counter) ?? writeId
    winners.set(counter, winner).delete(counter - WINNERS_KEPT)
    if (winner === writeId) return
    this.arena.violations.add(
      'one_winner',
      writeId,
      `writes ${winner} and ${writeId} both raised ${subject} to ${counter}`,
    )
  }

  private async watch(api: JetStreamApi, onReady: (ready: unknown) => void): Promise<void> {
    const { history, violations, counts, stopped } = this.arena
    for await (const message of readStream(api, this.stream, { signal: stopped, onReady })) {
      const key = this.keys[Number(message.subject.split('.').at(-1))]
      const value = decodeValue(message)
      const { counter, writeId } = value
      history.note(writeId, 'seen by the watcher as revision #', message.seq)
      counts.received++
      if (counter > key.watched + 1) {
        const skipped = key.winners.get(key.watched + 1) ?? writeId
        violations.add('no_loss', skipped, `the watcher saw ${key.subject} jump from ${key.watched} to ${counter}`)
      } else if (counter <= key.watched) {
        violations.add('order', writeId, `the watcher saw ${key.subject} go from ${key.watched} to ${counter}`)
      }
      this.claim(key, value)
      key.watched = counter
    }
  }

  private async audit(): Promise<void> {
    const { arena, keys } = this
    const finals: Value[] = []
    for (const { subject } of keys) {
      finals.push(decodeValue(await arena.ask((api) => getMessage(api, this.stream, { last_by_subj: subject }))))
    }
    const isBehind = (key: Key, index: number): boolean => key.watched < finals[index].counter
    await arena.comesToRest(async () => ({ done: !keys.some(isBehind), state: arena.counts.received }))
    for (const [index, key] of keys.entries()) {
      const { subject, acknowledged, watched } = key
      const { counter, writeId } = finals[index]
      if (counter < acknowledged.counter) {
        const detail = `raising ${subject} to ${acknowledged.counter} was acknowledged, but it ends at ${counter}`
        arena.violations.add('no_loss', acknowledged.writeId, detail)
      }
      if (!isBehind(key, index)) continue
      const waited = formatDuration(arena.scenario.stuck_after)
      arena.violations.add(
        'no_stuck',
        writeId,
        `${subject} is at ${counter}, but the watcher has been at ${watched} for ${waited}`,
      )
    }
  }
}
