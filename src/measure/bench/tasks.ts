import type { CodecSpecs } from '../../client/bodies/codec.js'
import type { ConnectionTarget } from '../../client/target.js'
import type { HeaderFields } from '../../protocol/headers.js'
import type { BitsetState } from '../bitset.js'
import type { HistogramCounts } from '../histogram.js'
import type { Replay } from './traffic/recorded.js'

// What the engine and its threads tell each other. All of it is plain data.

/** A number at the end of each subject: the message's own, or a random one, below `range`. */
export interface SubjectNumbering {
  range: number
  random: boolean
  /** Zeros in front make it this wide. */
  digits: number
}

export interface MessageShape {
  /** With a numbering, the part before the number. */
  subject: string
  numbering?: SubjectNumbering
  headers: HeaderFields
  /** A size to fill, with a stamp if it fits; or bytes to send as they are. */
  payload: number | Uint8Array
  /** A template or a recording to take the payloads from. `payload` is then about the largest size to expect. */
  body?: string
  replay?: Replay
  /** Give each message its own `Nats-Msg-Id`. */
  messageIds: boolean
}

interface TaskBase {
  /** Which of how many clients in this role. */
  index: number
  peers: number
  /** This client's share of the messages. */
  quota: number
}

export interface SenderTask extends TaskBase {
  shape: MessageShape
  publisherId: number
  /** Between the due times of this client's messages; 0 for as fast as possible. */
  intervalMs: number
  sleepMs: number
  timeoutMs: number
  /** How many latencies one message gives: one for a request, and one for each subscriber of the run. */
  timingsPerMessage: number
}

export interface PublisherTask extends SenderTask {
  kind: 'publisher'
}

export interface RequesterTask extends SenderTask {
  kind: 'requester'
  answeredBy: 'service' | 'stream' | 'direct-get'
  inFlightMax: number
  /** A request that nobody takes is sent again, since a cluster may be electing a leader. */
  awaitsElections: boolean
  /** Set if its messages are answered in batches. */
  batching?: 'atomic' | 'fast' | 'get'
  /** The most messages between two acks of a fast batch. */
  ackEvery?: number
  /** The subjects to get. */
  filter?: string
}

export interface SubscriberTask extends TaskBase {
  kind: 'subscriber'
  subjects: string[]
  /** The publishers of the same run. Without them, any publisher counts. */
  own?: { firstId: number; count: number; stamped: boolean }
}

export interface ResponderTask extends TaskBase {
  kind: 'responder'
  subject: string
  sleepMs: number
}

export type AckMode = 'explicit' | 'all' | 'none'

export interface ReaderTask extends TaskBase {
  kind: 'reader'
  mode: 'consume' | 'fetch' | 'ordered'
  apiPrefix: string
  stream: string
  /** For `ordered`, the start of the names of the consumers that it makes. */
  consumer: string
  filters: string[]
  batch: number
  acks: AckMode
  doubleAck: boolean
  sleepMs: number
}

export type ClientTask = PublisherTask | RequesterTask | SubscriberTask | ResponderTask | ReaderTask

export interface ThreadTask {
  target: ConnectionTarget
  clients: ClientTask[]
  /** Expressions that every reply or received message must satisfy. */
  checks: string[]
  formats?: CodecSpecs
  wallOffsetNs: bigint
  /** On an agent: what to add for the time of the run's coordinator, and how far two stamps may then disagree. */
  clock?: { correctionNs: number; errorNs: number }
  /** The memory of a `FlowWindow`, when publishers and subscribers run together. */
  flow?: { memory: SharedArrayBuffer; publishers: number; windowMessages: number }
}

export interface Phase {
  warmup: boolean
  durationMs: number
}

export const CHECK_EXAMPLES_KEPT = 3

export interface ShownMessage {
  subject: string
  headers: HeaderFields
  /** Its beginning, if it is text. */
  body: string | null
  size: number
}

export interface CheckExample {
  request?: ShownMessage
  message: ShownMessage
}

/** One client's counts in the current phase. Times are stamp times, and NaN before the first message. */
export class Tally {
  sent = 0
  /** Without repeats. */
  received = 0
  bytes = 0
  duplicated = 0
  reordered = 0
  gaps = 0
  /** Refused by the other side. */
  errors = 0
  firstError: string | undefined
  /** Not answered in time. */
  timeouts = 0
  /** Published, and never confirmed by the server. */
  unknown = 0
  /** Due and still unsent when the schedule ended. */
  overdue = 0
  /** From sending to the answer, over all that were received. */
  answeringMs = 0
  checked = 0
  /** Messages that failed any check. */
  checkFailures = 0
  failuresByCheck: Record<number, { count: number; examples: CheckExample[] }> = {}
  unstamped = 0
  /** Stamped later than they arrived. */
  fromTheFuture = 0
  foreign = 0
  reconnects = 0
  /** What the server last said in an -ERR. */
  serverError: string | undefined
  /** Whether the server is known to hold more for this client. */
  expectsMore = false
  firstAtNs = NaN
  lastAtNs = NaN
}

export type ThreadCommand =
  | { type: 'start'; phase: Phase }
  /** Send nothing more, and finish once what was sent is answered. */
  | { type: 'wind-down' }
  /** Subscribers finish once they have this many. */
  | { type: 'expect'; count: number }
  /** Answered after a round trip on every connection, so whatever the server had queued has arrived. */
  | { type: 'flush' }
  | { type: 'report' }
  | { type: 'close' }

export interface ThreadReport {
  tallies: Tally[]
  /** Since the previous report. */
  latency: HistogramCounts
  done: boolean
  failure: string | undefined
  /** How long the thread worked in this phase, and how long it overslept when it had something due. */
  busyMs: number
  oversleptMs: number
  /** After `flush`: whether the server answered on every connection. */
  flushed?: boolean
  /** After `close`: by publisher, the sequences that a stream acknowledged. */
  acknowledged?: Map<number, BitsetState>
}

/** Each command is answered by one report, in order. The first report says that every client is connected. */
export type ThreadMessage = { type: 'report'; report: ThreadReport } | { type: 'attention' }
