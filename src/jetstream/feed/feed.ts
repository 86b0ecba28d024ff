import { type ApiErrorBody, apiErrorBody } from '../../protocol/api/errors.js'
import type { StreamConfig, StreamSource, StreamSourceInfo } from '../../protocol/api/stream.js'
import { SubjectTransform } from '../../protocol/subject-transform.js'
import { subjectMatches } from '../../protocol/subject.js'
import type { StreamLog } from '../../store/stream-log.js'
import type { Clock } from '../../timers/clock.js'
import { msToNs } from '../../timers/duration.js'
import { originKey, originMapping } from '../config/origin-config.js'
import { type Body, headersOf, rewrite } from '../stream/body.js'
import { Position } from './position.js'
import { findEarlierCopy, sourceLine } from './source-header.js'

/** Conditions on the original publish would mean something else in another stream, and its batch is over. */
const NOT_FOR_MIRRORS = /^Nats-(Expected|Batch)-/
const NOT_FOR_SOURCES = /^Nats-(Expected-|Batch-|Stream-Source:)/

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

/** Copies one origin into a stream. */
export abstract class Feed {
  readonly filters: string[]
  /** What keeps it from its origin. */
  protected error: ApiErrorBody | undefined
  /** What keeps it from taking the next message. */
  protected refusal: ApiErrorBody | undefined
  protected heardAtMs: number | undefined
  protected readonly taken: Position
  private lastWarning = ''
  private readonly transforms: [filter: string, transform: SubjectTransform | undefined][]
  private readonly mapping: string

  constructor(
    protected readonly destination: Destination,
    protected readonly clock: Clock,
    readonly source: StreamSource,
    /** How the `Nats-Stream-Source` header names the origin. */
    private readonly label: string,
  ) {
    this.taken = new Position(destination.log.journals, originKey(source))
    this.transforms = (source.subject_transforms ?? []).map(({ src, dest }) => [
      src || '>',
      dest ? new SubjectTransform(src, dest) : undefined,
    ])
    this.filters = source.filter_subject ? [source.filter_subject] : this.transforms.map(([filter]) => filter)
    this.mapping = originMapping(source)
  }

  /** How many messages the origin has that are still to be taken. */
  protected abstract get lag(): number

  /** Infinity if it is not known. */
  protected abstract get originLastSeq(): number

  /** Finds the origin, again if need be. */
  abstract connect(): void

  /** `isForGood` unless the broker stops: the origin then need keep nothing more for it. */
  abstract close(isForGood: boolean): void

  info(): StreamSourceInfo {
    const { name, external, subject_transforms } = this.source
    const { heardAtMs } = this
    // nats-server shows the filter of a mirror only once it has connected.
    const filter_subject = this.isMirror && heardAtMs === undefined ? undefined : this.source.filter_subject
    const active = heardAtMs === undefined ? -1 : msToNs(this.clock.nowMs() - heardAtMs)
    const seq = this.isMirror ? undefined : this.taken.seq || undefined
    return { name, external, lag: this.lag, seq, active, error: this.fault(), filter_subject, subject_transforms }
  }

  protected get isMirror(): boolean {
    return this.destination.config().mirror !== undefined
  }

  /** The origin's last sequence that is dealt with; 0 before the first. */
  protected get position(): number {
    return this.isMirror ? Math.max(this.taken.seq, this.destination.log.index.lastSeq) : this.taken.seq
  }

  /** An origin that was deleted and made again counts from 1 again. A mirror cannot follow it there; a source can. */
  protected identifyOrigin(identity: string): void {
    if (identity === this.taken.identity) return
    if (this.taken.identity !== '') {
      const sequel = this.isMirror ? 'copies only sequences that it has not used' : 'copies the new one'
      this.destination.warn(`Stream ${this.source.name} was made anew, and ${this.destination.config().name} ${sequel}`)
      this.taken.moveTo(0)
    }
    this.taken.identify(identity)
  }

  /** An origin that lost its end, to damage or to a power cut under a sync interval, uses those sequences again. */
  protected stayWithin(originLastSeq: number): void {
    if (this.taken.seq > originLastSeq) this.taken.moveTo(originLastSeq)
  }

  /**
   * What a source without a position holds already, as after a restore: the origin's messages up to a sequence that
   * were stored by a time. The time tells a restored origin, whose messages are older, from one that was made anew.
   */
  protected alreadyCopied(): { seq: number; timeUs: number } | undefined {
    if (this.isMirror || this.taken.seq > 0) return undefined
    const copy = findEarlierCopy(this.destination.log, this.label, this.mapping)
    const isOfAnother = copy?.identity !== undefined && copy.identity !== this.taken.identity
    return copy && { seq: copy.seq, timeUs: isOfAnother ? copy.timeUs - 1 : copy.timeUs }
  }

  protected setupFailure(reason: string): ApiErrorBody {
    return apiErrorBody(this.isMirror ? 'mirrorConsumerSetupFailed' : 'sourceConsumerSetupFailed', reason)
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
    const outcome = config.mirror
      ? destination.copy(ownSubject, withoutConditions(body), { seq, timeUs })
      : destination.copy(
          ownSubject,
          rewrite(body, NOT_FOR_SOURCES, sourceLine(this.label, seq, this.mapping, subject, this.taken.identity)),
        )
    if (typeof outcome !== 'number') {
      this.waitAt(seq, outcome)
      return false
    }
    this.refusal = undefined
    this.taken.moveTo(seq)
    return true
  }

  protected waitAt(seq: number, error: ApiErrorBody): void {
    const wait = `to copy message ${seq} of ${this.source.name}: ${error.description}`
    // A full queue refuses all day, and that is worth one line.
    if (error.description !== this.lastWarning)
      this.destination.warn(`Stream ${this.destination.config().name} waits ${wait}`)
    this.lastWarning = error.description
    this.refusal = { ...error, description: `waiting ${wait}` }
  }

  /** Why nothing is being copied, if that is so. */
  private fault(): ApiErrorBody | undefined {
    const { originLastSeq, position } = this
    const unwritable = this.lag > 0 ? this.destination.log.refusal() : undefined
    const known = this.error ?? this.refusal ?? (unwritable && apiErrorBody('streamStoreFailed', unwritable.message))
    if (known || !this.isMirror || originLastSeq >= position || position < (this.source.opt_start_seq ?? 0))
      return known
    return this.setupFailure(
      `the origin ends at sequence ${originLastSeq} and the mirror at ${position}: ` +
        'the origin was made anew or lost its end, and only a new mirror can copy those sequences',
    )
  }
}

function withoutConditions(body: Body): Body {
  if (body.headerSize === 0) return body
  const headers = headersOf(body)
  return headers.includes('Nats-Expected-') || headers.includes('Nats-Batch-')
    ? rewrite(body, NOT_FOR_MIRRORS, '')
    : body
}
