import { type ApiErrorBody, apiErrorBody } from '../../protocol/api/errors.js'
import type { MessageView } from '../../protocol/message.js'
import { SubjectTransform } from '../../protocol/subject-transform.js'
import { isValidPublishSubject } from '../../protocol/subject.js'
import { formatTimestamp } from '../../protocol/timestamp.js'
import { StoreError } from '../../store/errors.js'
import type { Sender } from '../bus.js'
import { withHeaderLines } from '../header-lines.js'
import { badDirective, lackOfRoom, oversize, unmetExpectation } from './admission.js'
import { addressOf } from './answers.js'
import { type Body, headersOf, rewrite, withoutStatus } from './body.js'
import { type Directives, NO_DIRECTIVES, readDirectives, ttlSeconds } from './directives.js'
import type { Stream } from './stream.js'

/** The sequence that a message got, the negative of its original's if it is a duplicate, or why it was refused. */
export type Outcome = number | ApiErrorBody

/** The way into a stream, for what clients publish, what it copies from others, and its own delete markers. */
export class Intake {
  private transform: SubjectTransform | undefined
  private republish: SubjectTransform | undefined
  private lastId = ''
  private lastSubject = ''
  /** The rest of a rollup that was too large for one slice, which its ack must wait for. */
  private rollup: Promise<unknown> | undefined

  constructor(private readonly stream: Stream) {
    const last = stream.log.load(stream.log.index.lastSeq)
    if (last) this.lastId = readDirectives(last.bytes, last.start, last.headerSize).id ?? ''
  }

  configure(): void {
    const { subject_transform: transform, republish } = this.stream.config
    this.transform = transform?.dest ? new SubjectTransform(transform.src, transform.dest) : undefined
    this.republish = republish?.dest ? new SubjectTransform(republish.src ?? '', republish.dest) : undefined
  }

  receive(message: MessageView, sender: Sender | undefined): void {
    const { commits, config, runtime } = this.stream
    this.rollup = undefined
    const outcome = this.publish(this.transformed(this.subjectOf(message)), withoutStatus(message))
    if (!message.hasReply || config.no_ack) return commits.request(sender)
    const answer = typeof outcome === 'number' ? outcome : commits.refusal(outcome)
    const rollup = this.rollup as Promise<unknown> | undefined
    if (!rollup) return commits.answer(message, answer, sender)
    const reply = addressOf(message.reply())
    rollup.then(() => commits.answer(reply, answer, sender), runtime.onFault)
  }

  /** Takes a message of another stream, whose conditions were checked there. A mirror keeps sequence and time. */
  copy(subject: string, body: Body, original?: { seq: number; timeUs: number }): Outcome {
    const { stream } = this
    if (stream.config.sealed) return apiErrorBody('streamSealed')
    const asked = readDirectives(body.bytes, body.start, body.headerSize)
    const duplicateOf = original ? 0 : this.duplicateOf(asked.id)
    if (duplicateOf > 0) return -duplicateOf
    const outcome = this.store(this.transformed(subject), body, asked, original?.timeUs, original?.seq)
    stream.commits.request()
    return outcome
  }

  /** Leaves word on a subject that its last message has expired. */
  placeMarker(subject: string, headers: Buffer): void {
    const body = { bytes: headers, start: 0, headerSize: headers.length, end: headers.length }
    this.store(subject, body, readDirectives(headers, 0, headers.length))
    this.stream.commits.request()
  }

  private publish(subject: string, body: Body): Outcome {
    const { stream } = this
    if (stream.config.sealed) return apiErrorBody('streamSealed')
    const asked = readDirectives(body.bytes, body.start, body.headerSize)
    if (asked === NO_DIRECTIVES) return this.store(subject, body, asked)

    const refusal = unmetExpectation(stream, subject, asked)
    if (refusal) return refusal
    const duplicateOf = this.duplicateOf(asked.id)
    if (duplicateOf > 0) return -duplicateOf
    const fault = badDirective(stream, asked, this.lastId)
    if (fault) return fault

    // What an account import says about the publisher is not for the stream's readers.
    if (asked.requestInfo) body = rewrite(body, /^Nats-Request-Info:/, '')
    // A message that went before an older marker on its subject would let the marker be taken for the latest.
    const markerSeconds = Math.floor((stream.config.subject_delete_marker_ttl ?? 0) / 1e9)
    if (asked.ttl && ttlSeconds(asked.ttl) < markerSeconds && stream.config.max_msgs_per_subject !== 1) {
      const ttl = String(markerSeconds)
      return this.store(subject, rewrite(body, /^Nats-TTL:/, `Nats-TTL: ${ttl}\r\n`), { ...asked, ttl })
    }
    return this.store(subject, body, asked)
  }

  private store(
    subject: string,
    body: Body,
    asked: Directives,
    timeUs = Math.max(this.stream.runtime.clock.wallUs(), this.stream.log.index.lastTimeUs),
    seq = this.stream.log.index.lastSeq + 1,
  ): Outcome {
    const { stream } = this
    const { log, config } = stream
    const { bytes, start, headerSize, end } = body
    const readers = stream.readers.matching(subject)
    const isWanted = readers.length > 0 || config.retention !== 'interest'
    const refusal =
      oversize(stream, headerSize, end - start) ??
      (isWanted
        ? lackOfRoom(stream, subject, log.sizeFor(subject, headerSize, end - start), !!asked.rollup)
        : undefined)
    if (refusal) return refusal

    const previousSeq = this.republish ? log.index.lastOfSubject(subject) : 0
    try {
      if (isWanted) log.append(subject, bytes, start, headerSize, end, timeUs, seq)
      else log.skipTo(seq, timeUs)
    } catch (error) {
      if (error instanceof StoreError) return apiErrorBody('streamStoreFailed', error.message)
      throw error
    }
    this.lastId = asked.id ?? ''
    if (asked.id && config.duplicate_window) stream.expiry.rememberId(asked.id, seq)
    if (isWanted) {
      for (let index = 0; index < readers.length; index++) readers[index].onAppended(seq)
      stream.expiry.onAppended(seq, timeUs, asked.ttl)
      if (this.republish) this.sendCopy(this.republish, subject, body, seq, timeUs, previousSeq)
    }
    stream.retention.enforceLimits(subject)
    if (asked.rollup && config.allow_rollup_hdrs) this.rollUp(asked.rollup.toLowerCase(), subject, seq)
    return seq
  }

  private rollUp(scope: string, subject: string, seq: number): void {
    if (scope !== 'sub' && scope !== 'all') return
    const { retention, runtime } = this.stream
    const purged = runtime.agenda.start(retention.purge({ filter: scope === 'sub' ? subject : '>', seq }))
    if (purged instanceof Promise) this.rollup = purged.catch(runtime.onFault)
  }

  private sendCopy(to: SubjectTransform, subject: string, body: Body, seq: number, timeUs: number, last: number): void {
    const { name, config, commits, account } = this.stream
    const destination = to.match(subject)
    if (destination === undefined || !isValidPublishSubject(destination)) return
    const payloadStart = body.start + body.headerSize
    const headersOnly = config.republish?.headers_only
    let lines = `Nats-Stream: ${name}\r\nNats-Subject: ${subject}\r\nNats-Sequence: ${seq}\r\n`
    lines += `Nats-Time-Stamp: ${formatTimestamp(timeUs)}\r\nNats-Last-Sequence: ${last}\r\n`
    if (headersOnly) lines += `Nats-Msg-Size: ${body.end - payloadStart}\r\n`
    const headers = withHeaderLines(headersOf(body), lines)
    const payload = headersOnly ? '' : Buffer.from(body.bytes.subarray(payloadStart, body.end))
    commits.afterwards((isDurable) => isDurable && account.bus.publish(destination, payload, { headers }))
  }

  /** The timer that forgets ids may be a moment late, so the time is checked here. */
  private duplicateOf(id: string | undefined): number {
    const { log, config, runtime } = this.stream
    const original = id === undefined ? undefined : log.ids.get(id)
    const windowUs = (config.duplicate_window ?? 0) / 1000
    return original && runtime.clock.wallUs() < original.timeUs + windowUs ? original.seq : 0
  }

  transformed(subject: string): string {
    return this.transform?.match(subject) ?? subject
  }

  /** Publishers tend to repeat a subject, and the same string saves decoding and hashing it again. */
  private subjectOf(message: MessageView): string {
    const { lastSubject } = this
    const { bytes, subjectStart, subjectEnd } = message
    if (subjectEnd - subjectStart !== lastSubject.length) return (this.lastSubject = message.subject())
    let at = lastSubject.length - 1
    while (at >= 0 && bytes[subjectStart + at] === lastSubject.charCodeAt(at) && bytes[subjectStart + at] < 0x80) at--
    return at < 0 ? lastSubject : (this.lastSubject = message.subject())
  }
}
