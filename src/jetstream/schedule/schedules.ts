import { type ApiErrorBody, errCodeOf } from '../../protocol/api/errors.js'
import type { StreamConfig } from '../../protocol/api/stream.js'
import { isValidPublishSubject } from '../../protocol/subject.js'
import type { Journal } from '../../store/state/journal.js'
import type { StreamLog } from '../../store/stream-log.js'
import type { Clock } from '../../timers/clock.js'
import type { Timer } from '../../timers/scheduler.js'
import type { Job } from '../agenda.js'
import type { Body } from '../stream/body.js'
import { type Directives, NO_DIRECTIVES, readDirectives } from '../stream/directives.js'
import type { Arrival, Outcome } from '../stream/intake/arrival.js'
import { firedCopy } from './fired-copy.js'
import { type Pattern, Patterns } from './patterns.js'
import { vetCancellation, vetSchedule } from './rules.js'
import { Timetable } from './timetable.js'

const JOURNAL_NAME = 'schedules'
const SLICE_MESSAGES = 256
/** How soon a firing is tried again when there was no room for it. */
const RETRY_US = 1e6
/** Timers run on monotonic time, which does not follow a wall clock that is set, or a machine that slept. */
const WALL_CHECK_MS = 1000
/** Waiting would not help with these. */
const LASTING_REFUSALS = [errCodeOf('streamMessageExceedsMaximum'), errCodeOf('streamHeaderExceedsMaximum')]

interface JournalMeta {
  /** Messages up to here came before the journal did, and have yet to be searched for schedules. */
  unsearchedSeq: number
}

export interface SchedulesNeeds {
  readonly log: Pick<StreamLog, 'index' | 'load' | 'expiries' | 'journals'>
  readonly clock: Clock
  readonly connectionClock: Clock
  config(): StreamConfig
  /** Stores a fired message, and removes the schedule if it says that it was the last. */
  publish(subject: string, body: Body): Outcome
  warn(text: string): void
  onFault(error: unknown): void
}

/**
 * A stream's schedules. A firing stores its copy and moves or removes the schedule in one turn, which the log keeps
 * whole or not at all, so a crash neither loses a firing nor repeats one.
 */
export class Schedules {
  private readonly patterns = new Patterns()
  private readonly timer: Timer
  private readonly wallCheck: Timer
  private timetable: Timetable | undefined
  private wakeAtUs = Infinity
  private isClosed = false

  constructor(private readonly needs: SchedulesNeeds) {
    this.timer = needs.clock.timer(() => this.run())
    this.wallCheck = needs.connectionClock.timer(() => {
      if (this.wakeAtUs <= needs.clock.wallUs()) this.run()
      else this.wallCheck.reset(WALL_CHECK_MS)
    })
  }

  /** Takes up the stored schedules, if the stream has come to allow any. The job finds those that it held before. */
  *start(): Job {
    const { log, config } = this.needs
    if (this.timetable || !config().allow_msg_schedules) return
    const meta: JournalMeta = { unsearchedSeq: log.index.count > 0 ? log.index.lastSeq : 0 }
    const journal = log.journals.get(JOURNAL_NAME) ?? log.journals.create(JOURNAL_NAME, meta)
    this.timetable = new Timetable(journal, (seq) => log.index.has(seq))
    this.wakeBy(this.timetable.nextUs)
    yield* this.search(journal, this.timetable)
  }

  /** A step of the intake. Where schedules are off, a message that was fired elsewhere is an ordinary one. */
  vet(arrival: Arrival, config: StreamConfig): ApiErrorBody | undefined {
    const { schedule, scheduler, scheduleNext } = arrival.asked
    if (!(schedule || scheduler || scheduleNext) || arrival.bringer !== 'client') return undefined
    const refusal = schedule ? vetSchedule(arrival, config, this.patterns, this.needs.clock.wallUs()) : undefined
    if (refusal || !config.allow_msg_schedules || !(scheduler || scheduleNext)) return refusal
    return vetCancellation(arrival, this.needs.log)
  }

  /** A schedule is the first message on its subject, since it rolls up. Any later one but a fired copy ends it. */
  onAppended(arrival: Arrival): void {
    const { timetable } = this
    if (!timetable) return
    const { subject, seq, timeUs, asked } = arrival
    if (!asked.schedule && !asked.scheduler) timetable.end(this.needs.log.index.firstOfSubject(subject))
    if (asked.schedule) this.add(timetable, asked, seq, timeUs)
  }

  close(): void {
    this.isClosed = true
    this.timer.stop()
    this.wallCheck.stop()
    this.wakeAtUs = -Infinity
  }

  private add(timetable: Timetable, asked: Directives, seq: number, timeUs: number): void {
    const dueUs = this.patternOf(asked)?.dueUs(timeUs, this.needs.clock.wallUs())
    if (dueUs === undefined) return
    timetable.set(seq, dueUs)
    this.wakeBy(dueUs)
  }

  /** A backup has no timetable, and nor has a stream whose schedules were off. */
  private *search(journal: Journal, timetable: Timetable): Job {
    const { log } = this.needs
    const { index } = log
    const { unsearchedSeq } = journal.meta as JournalMeta
    if (unsearchedSeq === 0) return
    for (let seq = index.next(0), steps = 1; seq > 0 && seq <= unsearchedSeq; seq = index.next(seq + 1), steps++) {
      const isLatest = index.lastOfSubject(index.subjectOf(seq) as string) === seq
      const message = isLatest && timetable.dueUs(seq) === undefined ? log.load(seq) : undefined
      if (message)
        this.add(timetable, readDirectives(message.bytes, message.start, message.headerSize), seq, message.timeUs)
      if (steps % SLICE_MESSAGES === 0) yield
      if (this.isClosed) return
    }
    journal.setMeta({ unsearchedSeq: 0 } satisfies JournalMeta)
  }

  /** Fires what is due. More than a slice is left to the timer, which a manual clock fires before it moves on. */
  private run(): void {
    const { timetable } = this
    const nowUs = this.needs.clock.wallUs()
    this.timer.stop()
    this.wallCheck.stop()
    this.wakeAtUs = Infinity
    if (!timetable || this.needs.config().sealed) return
    let hasRoom = true
    try {
      for (let left = SLICE_MESSAGES; left > 0 && hasRoom && timetable.nextUs <= nowUs; left--) {
        hasRoom = this.fire(timetable, timetable.due(nowUs), nowUs)
      }
    } catch (error) {
      hasRoom = false
      this.needs.onFault(error)
    }
    this.wakeBy(hasRoom ? timetable.nextUs : nowUs + RETRY_US)
  }

  /** Returns false if the stream could not take the copy for now. The schedule then stays due. */
  private fire(timetable: Timetable, seq: number, nowUs: number): boolean {
    const { log } = this.needs
    const schedule = this.hasExpired(seq, nowUs) ? undefined : log.load(seq)
    const asked = schedule ? readDirectives(schedule.bytes, schedule.start, schedule.headerSize) : NO_DIRECTIVES
    const pattern = this.patternOf(asked)
    // One step on, so that a firing which is a whole interval late is not followed by another at once.
    const nextUs = pattern?.repeats ? pattern.dueUs(timetable.dueUs(seq) as number, nowUs + 1) : undefined
    if (schedule && pattern) {
      const { subject } = schedule
      const sourceSeq = asked.scheduleSource ? log.index.lastOfSubject(asked.scheduleSource) : 0
      const content = (sourceSeq > 0 && log.load(sourceSeq)) || schedule
      const next = nextUs === undefined ? 'purge' : pattern.spell(nextUs)
      const outcome = this.needs.publish(asked.scheduleTarget as string, firedCopy(content, subject, next, asked))
      if (typeof outcome !== 'number') {
        if (!LASTING_REFUSALS.includes(outcome.err_code)) return false
        this.needs.warn(`The schedule on ${subject} did not fire: ${outcome.description}`)
      }
    }
    if (nextUs === undefined) timetable.end(seq)
    else timetable.set(seq, nextUs)
    return true
  }

  /** Undefined unless it is a schedule that can fire. One that was copied or restored has not been vetted here. */
  private patternOf({ schedule, scheduleZone, scheduleTarget = '' }: Directives): Pattern | undefined {
    const pattern = schedule && isValidPublishSubject(scheduleTarget) && this.patterns.read(schedule, scheduleZone)
    return typeof pattern === 'object' ? pattern : undefined
  }

  /** Expiry works in slices too, and after a long stop may not have come to this message yet. */
  private hasExpired(seq: number, nowUs: number): boolean {
    const { log, config } = this.needs
    if (!log.index.has(seq)) return true
    const ownUs = log.expiries.get(seq) ?? Infinity
    const ages = config().max_age > 0 && log.expiries.get(seq) !== Infinity
    return nowUs >= Math.min(ownUs, ages ? log.index.timeOf(seq) + config().max_age / 1000 : Infinity)
  }

  private wakeBy(timeUs: number): void {
    if (timeUs >= this.wakeAtUs) return
    this.wakeAtUs = timeUs
    // Rounded up, or wall time could fall a fraction short of the deadline for ever.
    const delayMs = Math.ceil(timeUs - this.needs.clock.wallUs()) / 1000
    this.timer.reset(delayMs)
    // What is overdue does not wait for a manual clock to be advanced.
    this.wallCheck.reset(delayMs > 0 ? WALL_CHECK_MS : 0)
  }
}
