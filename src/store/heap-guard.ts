import { systemClock } from '../timers/system-clock.js'
import { type Heap, processHeap } from './process-heap.js'

const MIB = 1024 * 1024
/** V8 gives up on a heap that stays above 80%, so ours is full well before. */
const FULL_SHARE = 0.7
/** Young objects may all move to the old generation between two looks, which matters to a small heap. */
const HEADROOM_BYTES_MIN = 36 * MIB
const FULL_SHARE_MIN = 0.4
/** The growth between two measurements, and the distance between the levels. */
const STEP_SHARE = 0.05
/** A look at the heap takes microseconds, so one is made only after this much may have been added. */
const LOOK_EVERY_BYTES = 256 * 1024
const USUAL_GROWTH_BYTES = 256
/** A measurement stops the process, so a full heap is measured again only after many times as long as that took. */
const REST_FACTOR = 20
const REST_MS_MIN = 250

/**
 * `full` refuses what lasts: subjects, message ids, TTLs, streams and durable consumers. `critical` also refuses what
 * readers need, and more messages on known subjects.
 */
export type HeapLevel = 'ok' | 'full' | 'critical'

export interface HeapStatus {
  level: HeapLevel
  /** Of the old generation, garbage included. */
  usedBytes: number
  /** Where the level becomes `full`. */
  fullBytes: number
  limitBytes: number
  refusals: number
}

/**
 * Keeps the process away from V8's heap limit, at which it would abort. Whoever is about to keep something on the
 * heap asks first. It has no timer: it looks when it is asked.
 */
export class HeapGuard {
  /** The error to give, which says how to raise the limit. */
  readonly reason: string
  private level: HeapLevel = 'ok'
  private refusals = 0
  private bytesUntilLook = 0
  private liveBytes = 0
  private restUntilMs = 0
  private readonly fullBytes: number
  private readonly stepBytes: number

  constructor(
    private readonly warn: (text: string) => void,
    private readonly heap: Heap = processHeap(),
    private readonly clock: { nowMs(): number } = systemClock,
  ) {
    const { limitBytes } = heap
    const limitMib = Math.round(limitBytes / MIB)
    const fullBytes = Math.min(limitBytes * FULL_SHARE, limitBytes - HEADROOM_BYTES_MIN)
    this.fullBytes = Math.floor(Math.max(fullBytes, limitBytes * FULL_SHARE_MIN))
    this.stepBytes = limitBytes * STEP_SHARE
    this.reason =
      `the JavaScript heap is near its limit of ${limitMib} MiB: delete or purge something, ` +
      `or restart it with NODE_OPTIONS=--max-old-space-size=${2 * limitMib}`
  }

  /** Whether to refuse something that would stay on the heap until somebody deletes it. */
  refusesLasting(bytes: number = USUAL_GROWTH_BYTES): boolean {
    return this.levelAfter(bytes) !== 'ok' && ++this.refusals > 0
  }

  /** Whether to refuse something that is small, or goes when its client does. */
  refusesPassing(bytes: number = USUAL_GROWTH_BYTES): boolean {
    return this.levelAfter(bytes) === 'critical' && ++this.refusals > 0
  }

  /** The level now, given that about this much is to be added. For hot paths, which look closer if it is not `ok`. */
  levelAfter(bytes: number): HeapLevel {
    if ((this.bytesUntilLook -= bytes) < 0 || (this.level !== 'ok' && this.isRested)) this.look()
    return this.level
  }

  status(): HeapStatus {
    this.look()
    const { level, fullBytes, refusals, heap } = this
    return { level, usedBytes: heap.usedBytes(), fullBytes, limitBytes: heap.limitBytes, refusals }
  }

  private get isRested(): boolean {
    return this.clock.nowMs() >= this.restUntilMs
  }

  private look(): void {
    const { fullBytes, stepBytes, heap, clock } = this
    this.bytesUntilLook = LOOK_EVERY_BYTES
    const usedBytes = heap.usedBytes()
    const hasGrown = usedBytes > Math.max(fullBytes, this.liveBytes + stepBytes)
    if (!hasGrown && (this.level === 'ok' || !this.isRested)) return
    // Only a collection tells garbage from what is live.
    const startedAtMs = clock.nowMs()
    this.liveBytes = heap.collect()
    this.restUntilMs = clock.nowMs() + Math.max(REST_FACTOR * (clock.nowMs() - startedAtMs), REST_MS_MIN)
    if (this.liveBytes > fullBytes + 2 * stepBytes) this.enter('critical')
    else this.enter(this.liveBytes > fullBytes - (this.level === 'ok' ? 0 : stepBytes) ? 'full' : 'ok')
  }

  private enter(level: HeapLevel): void {
    if (level === this.level) return
    this.level = level
    if (level === 'ok') return this.warn('The heap has room again, and nothing more is refused')
    const refused =
      level === 'full'
        ? 'New subjects, message ids, TTLs, streams and durable consumers'
        : 'Messages, consumers, and further connections and subscriptions'
    this.warn(`${refused} are refused, because ${this.reason}`)
  }
}
