import type { ApiErrorBody } from '../../protocol/api/errors.js'
import type { StreamConfig, StreamSource, StreamSourceInfo } from '../../protocol/api/stream.js'
import { SubjectTransform } from '../../protocol/subject-transform.js'
import { subjectMatches } from '../../protocol/subject.js'
import type { Journal } from '../../store/state/journal.js'
import type { StreamLog } from '../../store/stream-log.js'
import type { Clock } from '../../timers/clock.js'
import { msToNs } from '../../timers/duration.js'
import { originKey, originMapping } from '../config/origin-config.js'
import { type Body, headersOf, rewrite } from '../stream/body.js'

const JOURNAL_PREFIX = 'source '
/** The journal's only kind of entry: the origin's last sequence that was taken, and when that origin was created. */
const POSITION = 1
/** How many sequences are searched for an earlier copy. Beyond that a new source starts over: a repeat, never a loss. */
const LOOK_BACK_MAX = 50_000
/** Conditions on the original publish would mean something else in another stream. */
const NOT_FOR_MIRRORS = /^Nats-Expected-/
const NOT_FOR_SOURCES = /^Nats-(Expected-|Stream-Source:)/

/** The stream that copies go into. */
export interface Destination {
  readonly log: StreamLog
  config(): Pick<StreamConfig, 'name' | 'mirror' | 'sealed'>
  /** Returns a number unless it is refused. A mirror keeps the original's sequence and time. */
  copy(subject: string, body: Body, original?: { seq: number; timeUs: number }): number | ApiErrorBody
  /** Asks for the changes so far to be made durable, and says later whether they were. */
  commit(afterwards?: (isDurable: boolean) => void): void
  warn(text: string): void
}

/** Copies one origin into a stream. The position is in the stream's own log, so nothing is skipped or taken twice. */
export abstract class Feed {
  readonly filters: string[]
  protected error: ApiErrorBody | undefined
  protected heardAtMs: number | undefined
  private lastRefusal = ''
  private takenSeq = 0
  private originCreatedUs = 0
  private readonly journal: Journal
  private readonly transforms: [filter: string, transform: SubjectTransform | undefined][]
  private readonly mapping: string

  constructor(
    protected readonly destination: Destination,
    protected readonly clock: Clock,
    readonly source: StreamSource,
    /** How the `Nats-Stream-Source` header names the origin. */
    private readonly label: string,
  ) {
    const { journals } = destination.log
    const name = JOURNAL_PREFIX + originKey(source)
    this.journal = journals.get(name) ?? journals.create(name, {})
    this.journal.attach(
      (_kind, seq, createdUs) => ([this.takenSeq, this.originCreatedUs] = [seq, createdUs]),
      (write) => write(POSITION, this.takenSeq, this.originCreatedUs, 0, 0),
    )
    this.transforms = (source.subject_transforms ?? []).map(({ src, dest }) => [
      src || '>',
      dest ? new SubjectTransform(src, dest) : undefined,
    ])
    this.filters = source.filter_subject ? [source.filter_subject] : this.transforms.map(([filter]) => filter)
    this.mapping = originMapping(source)
  }

  /** How many messages the origin has that are still to be taken. */
  protected abstract get lag(): number

  /** Finds the origin, again if need be. */
  abstract connect(): void

  abstract close(): void

  info(): StreamSourceInfo {
    const { name, external, subject_transforms } = this.source
    const { heardAtMs } = this
    // nats-server shows the filter of a mirror only once it has connected.
    const filter_subject = this.isMirror && heardAtMs === undefined ? undefined : this.source.filter_subject
    const active = heardAtMs === undefined ? -1 : msToNs(this.clock.nowMs() - heardAtMs)
    return { name, external, lag: this.lag, active, error: this.error, filter_subject, subject_transforms }
  }

  protected get isMirror(): boolean {
    return this.destination.config().mirror !== undefined
  }

  /** The origin's last sequence that is dealt with; 0 before the first. */
  protected get position(): number {
    return this.isMirror ? Math.max(this.takenSeq, this.destination.log.index.lastSeq) : this.takenSeq
  }

  /** An origin that was deleted and made again counts from 1 again. A mirror cannot follow it there; a source can. */
  protected identifyOrigin(createdUs: number): void {
    if (createdUs === this.originCreatedUs) return
    this.takenSeq = this.originCreatedUs === 0 ? this.takenSeq || this.placeInHeaders(createdUs) : 0
    this.originCreatedUs = createdUs
    this.journal.append(POSITION, this.takenSeq, createdUs)
  }

  /** An origin that lost its end, to damage or to a power cut under a sync interval, uses those sequences again. */
  protected stayWithin(originLastSeq: number): void {
    if (this.takenSeq <= originLastSeq) return
    this.takenSeq = originLastSeq
    this.journal.append(POSITION, originLastSeq, this.originCreatedUs)
  }

  /** A source that is added to a stream which holds copies from it, as after a migration, goes on behind the last. */
  private placeInHeaders(originCreatedUs: number): number {
    const { log } = this.destination
    const lead = `\r\nNats-Stream-Source: ${this.label} `
    const lowestSeq = Math.max(log.index.firstSeq, log.index.lastSeq - LOOK_BACK_MAX, 1)
    for (let seq = this.isMirror ? 0 : log.index.lastSeq; seq >= lowestSeq; seq--) {
      const message = log.load(seq)
      if (message === undefined) continue
      if (message.timeUs < originCreatedUs) break
      const [, place, rest] = /^(\d+) (.*)/.exec(headersOf(message).toString().split(lead)[1] ?? '') ?? []
      if (rest?.startsWith(`${this.mapping} `)) return Number(place)
    }
    return 0
  }

  /** A mirror counts from where it starts to read, even before the first message comes. */
  protected startAfter(seq: number): void {
    const { destination } = this
    if (!this.isMirror || destination.config().sealed || seq <= destination.log.index.lastSeq) return
    destination.log.skipTo(seq)
    destination.commit()
  }

  /** Returns false if the stream has no room for the message now, and it must be offered again. */
  protected take(subject: string, body: Body, seq: number, timeUs: number): boolean {
    const { destination } = this
    const config = destination.config()
    if (seq <= this.position) return true
    const transform = this.transforms.find(([filter]) => subjectMatches(filter, subject))?.[1]
    const ownSubject = transform?.apply(subject) ?? subject
    const sourceLine = (): string => `Nats-Stream-Source: ${this.label} ${seq} ${this.mapping} ${subject}\r\n`
    const outcome = config.mirror
      ? destination.copy(ownSubject, withoutConditions(body), { seq, timeUs })
      : destination.copy(ownSubject, rewrite(body, NOT_FOR_SOURCES, sourceLine()))
    if (typeof outcome !== 'number') {
      const warning = `Stream ${config.name} waits to copy message ${seq} of ${this.source.name}: ${outcome.description}`
      // A full queue refuses all day, and that is worth one line.
      if (outcome.description !== this.lastRefusal) destination.warn(warning)
      this.lastRefusal = outcome.description
      return false
    }
    this.takenSeq = seq
    this.journal.append(POSITION, seq, this.originCreatedUs)
    return true
  }
}

function withoutConditions(body: Body): Body {
  return body.headerSize > 0 && headersOf(body).includes('Nats-Expected-') ? rewrite(body, NOT_FOR_MIRRORS, '') : body
}
