import type { BodyCodec } from '../../../client/bodies/codec.js'
import type { LoadConnection } from '../../../client/load/connection.js'
import { compileTemplate, type Template } from '../../../client/template.js'
import { messageOf } from '../../../failure.js'
import type { RecordedMessage } from '../../../files/message-lines.js'
import { asBuffer, wordsOf } from '../../../protocol/bytes.js'
import { pubSizeMax, writePubLine } from '../../../protocol/encoder.js'
import { encodeHeaders, type HeaderFields } from '../../../protocol/headers.js'
import { isValidPublishSubject } from '../../../protocol/subject.js'
import {
  BURST_BYTES,
  type Frames,
  messageSize,
  REPLY_TOKEN_DIGITS,
  stampsHeader,
  subjectSuffix,
} from '../clients/frames.js'
import { STAMP_HEADER, STAMP_SIZE, writeStamp } from '../stamp.js'
import type { SenderTask } from '../tasks.js'
import type { ReplayQueue } from './replay-feed.js'

/** Each message costs time to make, which the first of a long burst would spend waiting. */
const BURST_MESSAGES_MAX = 128
/** A stream would take a replayed message with these for a repeat, or for out of place. */
const STREAM_CONDITION = /^Nats-(Msg-Id$|Expected-)/

export interface ComposedParts {
  connection: Pick<LoadConnection, 'output'>
  queue: ReplayQueue | undefined
  encoder?: BodyCodec
  onFailure(reason: string): void
  /** For a requester: where replies go, how many requests can be in flight, and whether a stream takes them. */
  requests?: { replyPrefix: string; slots: number; toStream: boolean }
}

/** Writes messages that differ in more than their stamp: from templates, or from a recording. */
export class ComposedFrames implements Frames {
  readonly burstSize: number
  private readonly subject: Template
  private readonly headers: (readonly [name: string, value: Template])[]
  private readonly body: Template | undefined
  private readonly filler: Buffer
  private readonly stamp = Buffer.alloc(STAMP_SIZE)
  private readonly stampWords = wordsOf(this.stamp)
  /** The request in each slot, to send it again or to show it. */
  private readonly inFlight = new Map<number, { tag: number; sequence: number; message: RecordedMessage }>()

  constructor(
    private readonly task: SenderTask,
    private readonly parts: ComposedParts,
  ) {
    const { subject, headers, body, payload } = task.shape
    this.subject = compileTemplate(subject)
    this.headers = headers.map(([name, value]) => [name, compileTemplate(value)] as const)
    this.body = body === undefined ? undefined : compileTemplate(body)
    this.filler = typeof payload === 'number' ? Buffer.alloc(stampsHeader(task.shape) ? 0 : payload) : asBuffer(payload)
    this.burstSize = Math.min(Math.ceil(BURST_BYTES / (messageSize(task.shape) + 1)), BURST_MESSAGES_MAX)
  }

  writeBurst(tag: number, firstSequence: number, count: number, firstDueNs: number, stepNs: number): number {
    const recordedNs = (sequence: number): number => Math.round((this.parts.queue?.peek(sequence)?.atMs ?? 0) * 1e6)
    const originNs = firstDueNs - recordedNs(firstSequence)
    let bytes = 0
    for (let index = 0; index < count; index++) {
      const sequence = firstSequence + index
      bytes += this.write(tag, sequence, originNs + recordedNs(sequence) + index * stepNs, 0)
    }
    return bytes
  }

  write(tag: number, sequence: number, dueNs: number, replyToken: number): number {
    const { shape } = this.task
    const { requests, connection } = this.parts
    const earlier = requests && this.inFlight.get(replyToken % requests.slots)
    const message = earlier?.sequence === sequence && earlier.tag === tag ? earlier.message : this.compose(sequence)
    if (requests) this.inFlight.set(replyToken % requests.slots, { tag, sequence, message })
    const { subject, data } = message
    if (!isValidPublishSubject(subject)) {
      this.parts.onFailure(`The template gave ${JSON.stringify(subject)}, which is not a valid subject`)
      return 0
    }

    writeStamp(this.stampWords, 0, tag, sequence, dueNs)
    const fields: HeaderFields = [...message.headers]
    if (stampsHeader(shape)) fields.unshift([STAMP_HEADER, this.stamp.toString('hex')])
    else if (typeof shape.payload === 'number' && data.length >= STAMP_SIZE) data.set(this.stamp)
    if (shape.messageIds) fields.push(['Nats-Msg-Id', `${tag >>> 0}-${sequence}`])
    const block = fields.length > 0 ? encodeHeaders(fields) : ''
    const headerSize = Buffer.byteLength(block)
    const reply = requests ? requests.replyPrefix + String(replyToken).padStart(REPLY_TOKEN_DIGITS, '0') : ''
    const out = connection.output.reserve(pubSizeMax(subject, reply, block.length * 3 + data.length))
    writePubLine(out, subject, reply, headerSize, headerSize + data.length)
    out.text(block)
    out.copy(data, 0, data.length)
    out.lineEnd()
    return data.length
  }

  requestOf(replyToken: number): RecordedMessage {
    return this.inFlight.get(replyToken % (this.parts.requests?.slots ?? 1))?.message as RecordedMessage
  }

  private encoded(typed: Buffer): Buffer {
    try {
      return this.parts.encoder?.encode(typed) ?? typed
    } catch (error) {
      this.parts.onFailure(messageOf(error))
      return typed
    }
  }

  private compose(sequence: number): RecordedMessage {
    const { shape, peers, index } = this.task
    const values = { count: sequence * peers + index + 1 }
    const recorded = this.parts.queue?.take(sequence)
    const number = subjectSuffix(this.task, sequence)
    const kept = recorded?.headers.filter(([name]) => !(this.parts.requests?.toStream && STREAM_CONDITION.test(name)))
    return {
      subject: recorded && shape.replay?.keepsSubjects ? recorded.subject : this.subject(values) + number,
      headers: [...(kept ?? []), ...this.headers.map(([name, value]): [string, string] => [name, value(values)])],
      data: recorded?.data ?? (this.body ? this.encoded(Buffer.from(this.body(values))) : this.filler),
    }
  }
}
