import type { StreamConfig } from '../../protocol/api/stream.js'
import type { StreamLog } from '../../store/stream-log.js'
import type { Clock } from '../../timers/clock.js'
import type { Timer } from '../../timers/scheduler.js'
import type { Job } from '../agenda.js'
import { formatGoDuration } from '../go-duration.js'
import { type Body, headersAlone } from './body.js'
import { readDirectives, ttlSeconds } from './directives.js'
import type { Retention } from './retention.js'

/** Ids are forgotten in batches, since their time is checked when they are looked up. */
const FORGET_INTERVAL_US = 1e6
const FORGET_SLICE = 20_000
const LOAD_SLICE = 1024

export interface ExpiryNeeds {
  readonly log: Pick<StreamLog, 'index' | 'ids' | 'expiries' | 'load'>
  readonly clock: Clock
  readonly retention: Pick<Retention, 'remove' | 'sliceSize'>
  config(): Pick<StreamConfig, 'max_age' | 'allow_msg_ttl' | 'duplicate_window' | 'subject_delete_marker_ttl'>
  /** Leaves word on a subject that its last message has expired. */
  placeMarker(subject: string, marker: Body): void
  onFault(error: unknown): void
}

/** What time does to a stream: max age, TTLs with their delete markers, and the end of the duplicate window. */
export class Expiry {
  private readonly timer: Timer
  private wakeAtUs = Infinity
  /** Every message before this one that is still there never expires. */
  private ageFromSeq = 0
  private isClosed = false

  constructor(private readonly needs: ExpiryNeeds) {
    this.timer = needs.clock.timer(() => this.run())
  }

  onAppended(seq: number, timeUs: number, ttl: string | undefined): void {
    const { max_age: maxAge, allow_msg_ttl: allowsTtl } = this.needs.config()
    if (maxAge > 0) this.wakeBy(timeUs + maxAge / 1000)
    if (ttl !== undefined && allowsTtl) this.setTtl(seq, timeUs, ttl)
  }

  rememberId(id: string, seq: number): void {
    const { log, clock } = this.needs
    log.ids.add(id, seq, clock.wallUs())
    this.wakeBy(this.nextForgetUs)
  }

  /** Removes what is due. More than a slice of it is left to the timer, which lets I/O in between. */
  run(): void {
    const { log, clock, retention } = this.needs
    const config = this.needs.config()
    const nowUs = clock.wallUs()
    this.timer.stop()
    // Markers placed on the way must not set the timer.
    this.wakeAtUs = -Infinity
    try {
      log.ids.forgetUpTo(nowUs - (config.duplicate_window ?? 0) / 1000, FORGET_SLICE)
      for (let left = config.subject_delete_marker_ttl ? LOAD_SLICE : retention.sliceSize; left > 0; left--) {
        const seq = this.nextAgedUs() <= nowUs ? this.ageFromSeq : log.expiries.due(nowUs)
        if (seq === 0) break
        this.expire(seq)
      }
    } catch (error) {
      this.needs.onFault(error)
    }
    this.wakeAtUs = Infinity
    this.wakeBy(Math.min(this.nextAgedUs(), log.expiries.nextUs, this.nextForgetUs))
  }

  /** Once TTLs are switched on, they also hold for messages that were copied in with one before. */
  *adoptTtls(): Job {
    const { log } = this.needs
    const { lastSeq } = log.index
    for (let seq = log.index.next(0), steps = 1; seq > 0 && seq <= lastSeq; seq = log.index.next(seq + 1), steps++) {
      const message = log.load(seq)
      const ttl = message && readDirectives(message.bytes, message.start, message.headerSize).ttl
      if (ttl) this.setTtl(seq, message.timeUs, ttl)
      if (steps % LOAD_SLICE === 0) yield
      if (this.isClosed) return
    }
  }

  close(): void {
    this.isClosed = true
    this.timer.stop()
    this.wakeAtUs = -Infinity
  }

  private get nextForgetUs(): number {
    const { log } = this.needs
    const config = this.needs.config()
    return log.ids.oldestTimeUs + (config.duplicate_window ?? 0) / 1000 + FORGET_INTERVAL_US
  }

  /** When the oldest message that can expire reaches the max age. It leaves `ageFromSeq` on that message. */
  private nextAgedUs(): number {
    const { log } = this.needs
    const config = this.needs.config()
    if (config.max_age === 0) return Infinity
    let seq = log.index.next(this.ageFromSeq)
    while (seq > 0 && log.expiries.get(seq) === Infinity) seq = log.index.next(seq + 1)
    this.ageFromSeq = seq || log.index.lastSeq + 1
    return seq === 0 ? Infinity : log.index.timeOf(seq) + config.max_age / 1000
  }

  private setTtl(seq: number, timeUs: number, ttl: string): void {
    const seconds = ttlSeconds(ttl)
    if (!(seconds > 0)) return
    this.needs.log.expiries.set(seq, timeUs + seconds * 1e6)
    this.wakeBy(timeUs + seconds * 1e6)
  }

  private expire(seq: number): void {
    const { log, retention } = this.needs
    const markerTtl = this.needs.config().subject_delete_marker_ttl
    const subject = markerTtl ? log.index.subjectOf(seq) : undefined
    const leavesMarker = subject !== undefined && log.index.countOfSubject(subject) === 1 && !this.isMarker(seq)
    retention.remove(seq)
    if (!leavesMarker || !markerTtl) return
    const ttl = formatGoDuration(Math.floor(markerTtl / 1e9) * 1e9)
    const lines = `Nats-Marker-Reason: MaxAge\r\nNats-TTL: ${ttl}\r\nNats-Rollup: sub\r\n`
    this.needs.placeMarker(subject, headersAlone(lines))
  }

  /** A purged key's tombstone is a marker too. A message that cannot be read still has to expire. */
  private isMarker(seq: number): boolean {
    try {
      const headers = this.needs.log.load(seq)?.headerBlock().toString('latin1') ?? ''
      return /\r\n(Nats-Marker-Reason:|KV-Operation: *PURGE\r)/.test(headers)
    } catch (error) {
      this.needs.onFault(error)
      return false
    }
  }

  private wakeBy(timeUs: number): void {
    if (timeUs >= this.wakeAtUs) return
    this.wakeAtUs = timeUs
    // Rounded up, or wall time could fall a fraction short of the deadline for ever.
    this.timer.reset(Math.ceil(timeUs - this.needs.clock.wallUs()) / 1000)
  }
}
