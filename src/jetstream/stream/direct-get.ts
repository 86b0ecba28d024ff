import { ApiError } from '../../protocol/api/errors.js'
import type { MessageGetRequest, StreamConfig } from '../../protocol/api/stream.js'
import { ByteWriter } from '../../protocol/bytes.js'
import type { MessageView } from '../../protocol/message.js'
import { isLiteralSubject } from '../../protocol/subject.js'
import { StoreError } from '../../store/errors.js'
import { SubjectFilter } from '../../store/index/subject-filter.js'
import type { StoredMessage } from '../../store/stored-message.js'
import type { StreamLog } from '../../store/stream-log.js'
import type { Agenda, Job } from '../agenda.js'
import { parseBody } from '../request-body.js'
import { LEVEL_STATUS, needsHigherLevel } from '../required-level.js'
import type { Bus, BusSubscription } from '../bus.js'
import { sendStatus } from '../status.js'
import { Draft } from '../draft.js'
import type { Handlers } from '../handlers.js'
import { addressOf, type ReplyAddress } from './answers.js'
import { SLICE_SUBJECTS } from './census.js'
import {
  directGetSchema,
  findOne,
  firstSeqOf,
  isContradictory,
  lastSeqOn,
  namesNoMessage,
  seqAt,
} from './message-query.js'

/** A stream and its mirrors answer as one group. */
const QUEUE = '_sys_'
const MULTI_LAST_RESULTS_MAX = 1024
const BATCH_BYTES_DEFAULT = 64 * 1024 * 1024
const SLICE_MESSAGES = 1024
const NOT_FOUND = '404 Message Not Found'
const NO_RESULTS = '404 No Results'
const BAD_REQUEST = '408 Bad Request'
const EMPTY_REQUEST = '408 Empty Request'
const STREAM_FIELD = ByteWriter.holding(Buffer.from('Nats-Stream: '))
const SUBJECT_FIELD = ByteWriter.holding(Buffer.from('\r\nNats-Subject: '))
const SEQUENCE_FIELD = ByteWriter.holding(Buffer.from('\r\nNats-Sequence: '))
const TIME_FIELD = ByteWriter.holding(Buffer.from('\r\nNats-Time-Stamp: '))
/** Enough for those four names, a sequence, a time and the frame of a header block. */
const ADDED_BYTES_MAX = 160

/** The messages of a batch: how many there are, and the first at or after any sequence. */
interface Selection {
  count: number
  from(seq: number): number
  endLines: string
}

/** A stream, as far as direct gets go. */
export interface Gettable {
  readonly name: string
  readonly log: Pick<StreamLog, 'index' | 'load'>
  readonly bus: Bus
  readonly agenda: Pick<Agenda, 'task'>
  config(): Pick<StreamConfig, 'allow_direct' | 'mirror_direct' | 'mirror'>
  isClosed(): boolean
}

/** Subscribes for `$JS.API.DIRECT.GET`, as far as the configuration allows. `find` knows the account's other streams. */
export function serveDirectGets(
  stream: Gettable,
  handlers: Pick<Handlers, 'serve'>,
  find: (name: string) => Gettable | undefined,
): BusSubscription[] {
  const { allow_direct: allowsDirect, mirror_direct: standsIn, mirror } = stream.config()
  const serve = (name: string, choose: () => Gettable): BusSubscription[] => {
    const subject = `$JS.API.DIRECT.GET.${name}`
    const keyOffset = Buffer.byteLength(subject) + 1
    return [subject, `${subject}.>`].map((filter) =>
      handlers.serve(filter, (message) => onRequest(choose(), message, keyOffset), QUEUE),
    )
  }
  // A mirror may lag, so it answers for its origin only while that cannot.
  const freshest = (): Gettable => {
    const origin = mirror && !mirror.external ? find(mirror.name) : undefined
    return origin?.config().allow_direct ? origin : stream
  }
  return [
    ...(allowsDirect ? serve(stream.name, () => stream) : []),
    ...(mirror && standsIn ? serve(mirror.name, freshest) : []),
  ]
}

function onRequest(stream: Gettable, message: MessageView, keyOffset: number): void {
  if (!message.hasReply) return
  if (needsHigherLevel(message)) return sendStatus(stream.bus, message.reply(), LEVEL_STATUS)
  const keyStart = message.subjectStart + keyOffset
  const key = keyStart < message.subjectEnd ? message.bytes.toString('utf8', keyStart, message.subjectEnd) : ''
  let status: string | undefined
  try {
    const query = message.end > message.payloadStart ? parseBody(directGetSchema, message.text()) : undefined
    if (key === '') status = query ? answer(stream, message.reply(), query) : EMPTY_REQUEST
    else if (query && Object.keys(query).some((field) => field !== 'no_hdr' && field !== 'max_bytes'))
      status = BAD_REQUEST
    else if (send(stream, message, lastSeqOn(stream.log.index, key), query?.no_hdr) < 0) status = NOT_FOUND
  } catch (error) {
    if (error instanceof ApiError) status = '408 Malformed Request'
    else if (error instanceof StoreError) status = `500 ${error.message}`
    else throw error
  }
  if (status) sendStatus(stream.bus, message.reply(), status)
}

/** Returns a status if that is the whole answer. */
function answer(stream: Gettable, reply: string, query: MessageGetRequest): string | undefined {
  if (namesNoMessage(query) && !query.multi_last) return EMPTY_REQUEST
  if (isContradictory(query)) return BAD_REQUEST
  if (!query.batch && !query.multi_last) {
    return send(stream, addressOf(reply), findOne(stream.log.index, query), query.no_hdr) < 0 ? NOT_FOUND : undefined
  }
  const selection = query.multi_last ? selectLatest(stream, query) : selectRange(stream, query)
  if (typeof selection === 'string') return selection
  const outlet = stream.bus.outlet(reply)
  const limits = query.multi_last && (query.batch ?? 0) < 0 ? { ...query, batch: undefined } : query
  const batch = sendBatch(stream, reply, limits, selection, () => outlet.isCongested())
  const step = stream.agenda.task(() => {
    if (!stream.isClosed() && outlet.hasInterest() && !batch.next().done) outlet.whenDrained(() => step.soon())
  })
  step.soon()
  return undefined
}

function selectRange({ log: { index } }: Gettable, query: MessageGetRequest): Selection | string {
  const filter = new SubjectFilter(query.next_by_subj ?? '>')
  const firstSeq = firstSeqOf(index, query)
  const count = index.countFrom(firstSeq, filter)
  return count === 0 ? NOT_FOUND : { count, from: (seq) => index.next(Math.max(seq, firstSeq), filter), endLines: '' }
}

function selectLatest({ log: { index } }: Gettable, query: MessageGetRequest): Selection | string {
  const upToSeq = query.up_to_time ? seqAt(index, query.up_to_time) - 1 : (query.up_to_seq ?? index.lastSeq)
  const filters = query.multi_last?.filter((filter) => filter !== '') ?? []
  if (filters.length === 0) return NO_RESULTS
  const filter = new SubjectFilter(filters)
  const latest: number[] = []
  // By ranges, so as to give up early on a wildcard that matches a whole large bucket.
  for (const range of index.subjectRanges(filters.every(isLiteralSubject) ? Infinity : SLICE_SUBJECTS)) {
    latest.push(...index.lastPerSubject(filter, upToSeq, range).subarray(0, MULTI_LAST_RESULTS_MAX + 1))
    if (latest.length > MULTI_LAST_RESULTS_MAX) return '413 Too Many Results'
  }
  if (latest.length === 0) return NO_RESULTS
  const seqs = latest.filter((seq) => seq >= (query.seq ?? 0)).sort((one, other) => one - other)
  return {
    count: seqs.length,
    from: (fromSeq) => seqs.find((seq) => seq >= fromSeq) ?? 0,
    endLines: `Nats-UpTo-Sequence: ${upToSeq}\r\n`,
  }
}

/** Yields when the client's connection is full, so that a large batch never makes it a slow consumer. */
function* sendBatch(
  stream: Gettable,
  reply: string,
  {
    batch = Infinity,
    max_bytes: maxBytes = BATCH_BYTES_DEFAULT,
    no_hdr: noHeaders,
    multi_last: multiLast,
  }: MessageGetRequest,
  selection: Selection,
  isCongested: () => boolean,
): Job {
  const to = addressOf(reply)
  let pending = selection.count
  let lastSeq = 0
  const progress = (): string => `Nats-Num-Pending: ${pending}\r\nNats-Last-Sequence: ${lastSeq}\r\n`
  for (let sent = 0, bytes = 0; sent < batch && (sent === 0 || bytes < maxBytes) && pending > 0; sent++) {
    const seq = selection.from(lastSeq + 1)
    if (seq === 0) break
    pending--
    // Without their headers nobody could tell whose last messages these are.
    bytes += Math.max(send(stream, to, seq, noHeaders && !multiLast, progress()), 0)
    lastSeq = seq
    if (isCongested() || sent % SLICE_MESSAGES === SLICE_MESSAGES - 1) yield
  }
  sendStatus(stream.bus, reply, '204 EOB', progress() + selection.endLines)
}

/** Returns the size of the stored message, or -1 if there is none. */
function send({ log, name, bus }: Gettable, to: ReplyAddress, seq: number, noHeaders = false, moreLines = ''): number {
  const message = seq > 0 ? log.load(seq) : undefined
  if (message === undefined) return -1
  const size = message.subject.length + message.end - message.start
  const textLength = name.length + message.subject.length + moreLines.length
  const draft = Draft.take(to.replyEnd - to.replyStart + textLength * 3 + ADDED_BYTES_MAX + size)
  draft.copyFew(to.bytes, to.replyStart, to.replyEnd)
  draft.endSubject()
  if (!noHeaders) writeHeaders(draft, message, name, moreLines)
  draft.payloadOf(message)
  draft.publishOn(bus)
  return size
}

function writeHeaders(draft: Draft, message: StoredMessage, streamName: string, moreLines: string): void {
  draft.openHeaders(message)
  draft.copyFrom(STREAM_FIELD)
  draft.text(streamName)
  draft.copyFrom(SUBJECT_FIELD)
  draft.text(message.subject)
  draft.copyFrom(SEQUENCE_FIELD)
  draft.integer(message.seq)
  draft.copyFrom(TIME_FIELD)
  draft.timestamp(message.timeUs)
  draft.lineEnd()
  draft.text(moreLines)
  draft.endHeaders()
}
