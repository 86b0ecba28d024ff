import { nuid } from '@nats-io/nats-core'

import type { StreamInfo } from '../../protocol/api/stream.js'
import { formatTimestamp } from '../../protocol/timestamp.js'
import { msToNs } from '../../timers/duration.js'
import { READER_PREFIX } from '../read-only.js'
import type { JetStreamApi } from './api.js'
import { ConsumerGoneError } from './consumer-gone.js'
import { consumerOperation, type ConsumerSettings, createConsumer } from './consumers.js'
import { isRefusal, isTransient, JetStreamError } from './errors.js'
import type { Glimpse, StoredMessage } from './message.js'
import { Puller } from './puller.js'
import { checkSequencesFit, lastMessage, lastPerSubject, scanStream, seqAtTime } from './stream-scan.js'
import { nextMessage, streamInfo } from './streams.js'

const INACTIVE_THRESHOLD_MS = 30_000
const POLL_INTERVAL_MS = 100
const RETRY_PAUSE_MS = 250
/** A reader that has yet to begin, or is meant to end, stops waiting for a server after this many timeouts. */
const OUTAGE_TIMEOUTS_MAX = 6
const BATCH_MAX = 1000
/** Few messages of a search wait for anybody, and the server idles between two pulls. */
const SELECTING_BATCH_MAX = 10_000
const BATCH_BYTES = 8 * 2 ** 20

export type StartPoint = 'all' | 'new' | 'last' | 'last_per_subject' | { seq: number } | { timeUs: number }

export interface ReadOptions {
  start?: StartPoint
  /** No filters means every subject. */
  filters?: string[]
  /** Leave out payloads where the server can. It then gives their size in `Nats-Msg-Size`. */
  headersOnly?: boolean
  /** End on catching up, instead of waiting for more. */
  untilEnd?: boolean
  /** End after this sequence. */
  lastSeq?: number
  /** Asked once for each message, in order. Only those for which it holds are given. It must not keep one. */
  select?: (message: ReadMessage) => boolean
  /** Ask for each message instead of creating a consumer. Slower; always so for work-queue and interest streams. */
  direct?: boolean
  /** The size to expect of a message, where the stream's average would mislead. It bounds what one pull holds. */
  messageBytes?: number
  signal?: AbortSignal
  /** Called once, when the starting point is fixed: whatever is published from now on will be read. */
  onReady?: (stream: StreamInfo) => void
}

export interface ReadMessage extends StoredMessage {
  /** How many more are stored. When reading directly, at most that many. */
  readonly pending: number
}

/**
 * A stream's messages in order, each once, across reconnects, restarts and elections. It reads through a throwaway
 * consumer, and at any doubt replaces that with one that starts after the last message read.
 */
export function readStream(api: JetStreamApi, stream: string, options: ReadOptions = {}): AsyncGenerator<ReadMessage> {
  return new OrderedReader(api, stream, options).read()
}

class OrderedReader {
  private readonly filters: string[]
  private start: StartPoint
  /** The sequence of the last message read. */
  private cursor = 0
  /** The stream as it was when reading began. */
  private origin: StreamInfo | undefined
  private direct: boolean
  private ready = false
  private ended = false
  private progressAtMs: number

  constructor(
    private readonly api: JetStreamApi,
    private readonly stream: string,
    private readonly options: ReadOptions,
  ) {
    this.filters = options.filters ?? []
    this.start = options.start ?? 'all'
    this.direct = options.direct ?? false
    this.progressAtMs = api.clock.nowMs()
  }

  async *read(): AsyncGenerator<ReadMessage> {
    const { signal } = this.options
    while (!this.ended && !signal?.aborted) {
      try {
        const info = await this.inspectStream()
        yield* this.direct ? this.readDirectly(info) : this.readThroughConsumer(info)
      } catch (error) {
        if (isRefusal(error, 'maximumConsumersLimit')) this.direct = true
        else if (this.ready && isRefusal(error, 'streamNotFound'))
          throw new JetStreamError('stream_not_found', `Stream ${this.stream} was deleted while it was being read`)
        else if (this.waitsOut(error)) await this.api.clock.sleep(RETRY_PAUSE_MS, signal)
        else throw error
      }
    }
  }

  /** A stream answers before its cluster can make consumers again, so waiting starts once it has answered. */
  private waitsOut(error: unknown): boolean {
    if (!this.origin || !(isTransient(error) || error instanceof ConsumerGoneError)) return false
    if (this.ready && !this.options.untilEnd) return true
    return this.api.clock.nowMs() - this.progressAtMs <= OUTAGE_TIMEOUTS_MAX * this.api.timeoutMs
  }

  private async inspectStream(): Promise<StreamInfo> {
    const info = await streamInfo(this.api, this.stream)
    checkSequencesFit(info)
    this.origin ??= info
    if (info.created !== this.origin.created && info.state.last_seq < this.cursor) {
      throw new JetStreamError('stream_replaced', `Stream ${this.stream} was deleted and created again`)
    }
    // A consumer would take messages out of such a stream.
    if (info.config.retention !== 'limits') this.direct = true
    if (this.start === 'new') this.start = { seq: info.state.last_seq + 1 }
    return info
  }

  /** The last sequence of the first listing, when that holds one message a subject. */
  private get snapshotEnd(): number {
    return this.origin?.state.last_seq ?? 0
  }

  private markReady(info: StreamInfo): void {
    if (!this.ready) this.options.onReady?.(info)
    this.ready = true
  }

  /** Moves past a sequence. Returns whether it is new. */
  private advance(seq: number): boolean {
    if (seq <= this.cursor) return false
    this.cursor = seq
    this.progressAtMs = this.api.clock.nowMs()
    if (this.start !== 'last_per_subject' || seq >= this.snapshotEnd) this.start = { seq: seq + 1 }
    return true
  }

  private get nextSeq(): number {
    return typeof this.start === 'object' && 'seq' in this.start ? this.start.seq : this.cursor + 1
  }

  private wants(message: ReadMessage): boolean {
    const { select, lastSeq = Infinity } = this.options
    return message.seq <= lastSeq && (select?.(message) ?? true)
  }

  private leaveSnapshot(): void {
    this.start = { seq: Math.max(this.cursor, this.snapshotEnd) + 1 }
  }

  private async *readThroughConsumer(info: StreamInfo): AsyncGenerator<ReadMessage> {
    const { api, stream } = this
    const { signal, untilEnd, select, lastSeq = Infinity } = this.options
    // A second listing would skip the revisions made during the outage, so it is read only as far as the first went.
    const resumesSnapshot = this.ready && this.start === 'last_per_subject'
    const consumer = await createConsumer(api, stream, this.consumerSettings(info))
    const doubt = new AbortController()
    const stop = (): void => doubt.abort()
    const puller = new Puller(api, consumer, { onInterrupted: stop, pullBytesMax: select && 2 * BATCH_BYTES })
    signal?.addEventListener('abort', stop)
    if (consumer.num_pending === 0 && (this.start === 'last' || this.start === 'last_per_subject')) this.leaveSnapshot()
    this.markReady(info)

    const averageBytes = this.options.messageBytes ?? info.state.bytes / Math.max(info.state.messages, 1)
    const batchMax = Math.min(select ? SELECTING_BATCH_MAX : BATCH_MAX, BATCH_BYTES / Math.max(averageBytes, 1))
    let expectedConsumerSeq = 1
    let selectedSeq = 0
    const skip = (delivery: Glimpse): boolean => {
      const { seq, consumerSeq, pending } = delivery
      const isOrdinary = consumerSeq === expectedConsumerSeq && pending > 0 && seq > this.cursor && seq < lastSeq
      if (!isOrdinary || resumesSnapshot || seq === selectedSeq) return false
      if (select?.(delivery)) selectedSeq = seq
      if (seq === selectedSeq) return false
      expectedConsumerSeq++
      return this.advance(seq)
    }
    try {
      while (!doubt.signal.aborted && !signal?.aborted) {
        const expiresMs = untilEnd ? 0 : INACTIVE_THRESHOLD_MS
        const batch = Math.max(1, Math.floor(Math.min(batchMax, lastSeq - this.nextSeq + 1)))
        for await (const delivery of puller.take({ batch, expiresMs, signal: doubt.signal, skip: select && skip })) {
          if (delivery.consumerSeq !== expectedConsumerSeq++) return
          if (resumesSnapshot && delivery.seq > this.snapshotEnd) return this.leaveSnapshot()
          if (this.advance(delivery.seq) && (delivery.seq === selectedSeq || this.wants(delivery))) yield delivery
          if (delivery.seq >= lastSeq) return void (this.ended = true)
          if (delivery.pending > 0) continue
          if (this.start === 'last_per_subject') this.leaveSnapshot()
          if (untilEnd && (this.ended = await this.isAtEnd())) return
        }
        if (!untilEnd || doubt.signal.aborted) continue
        if (!puller.isDrained || (this.ended = await this.isAtEnd())) return
        await api.clock.sleep(POLL_INTERVAL_MS, signal)
        return
      }
    } finally {
      signal?.removeEventListener('abort', stop)
      await puller.close()
      // Not awaited: if the server is away, the consumer expires by itself.
      const subject = `${api.prefix}.${consumerOperation('DELETE', stream, consumer.name)}`
      if (!api.nc.isClosed() && !api.nc.isDraining()) api.nc.publish(subject, '', { reply: api.newInbox() })
    }
  }

  /** A consumer may sit on a replica that lags, or lose messages on the way, so the leader has the last word. */
  private async isAtEnd(): Promise<boolean> {
    const { start, api, stream } = this
    if (this.cursor >= this.snapshotEnd) return true
    const isByTime = typeof start === 'object' && 'timeUs' in start
    const next = isByTime ? undefined : await nextMessage(api, stream, this.nextSeq, this.filters)
    return next === undefined || next.seq > this.snapshotEnd
  }

  private consumerSettings({ config }: StreamInfo): ConsumerSettings {
    const { start, filters } = this
    const thresholdNs = Math.min(msToNs(INACTIVE_THRESHOLD_MS), config.consumer_limits?.inactive_threshold || Infinity)
    const settings: ConsumerSettings = {
      name: READER_PREFIX + nuid.next(),
      ack_policy: 'none',
      num_replicas: 1,
      mem_storage: true,
      inactive_threshold: thresholdNs,
      headers_only: this.options.headersOnly,
      ...(filters.length > 1 ? { filter_subjects: filters } : { filter_subject: filters[0] }),
    }
    if (start === 'last_per_subject' && filters.length === 0) settings.filter_subject = '>'
    if (typeof start === 'string') return { ...settings, deliver_policy: start }
    if ('seq' in start)
      return { ...settings, deliver_policy: 'by_start_sequence', opt_start_seq: Math.max(start.seq, 1) }
    return { ...settings, deliver_policy: 'by_start_time', opt_start_time: formatTimestamp(start.timeUs) }
  }

  private async *readDirectly(info: StreamInfo): AsyncGenerator<ReadMessage> {
    const { api, stream, filters } = this
    const { signal, untilEnd, lastSeq = Infinity } = this.options
    const withPending = (message: StoredMessage): ReadMessage => ({
      ...message,
      pending: Math.max(info.state.last_seq - message.seq, 0),
    })
    this.markReady(info)
    if (this.start === 'last_per_subject') {
      for (const message of await lastPerSubject(api, stream, filters)) {
        if (signal?.aborted) return
        const read = withPending(message)
        if (read.seq <= this.snapshotEnd && this.advance(read.seq) && this.wants(read)) yield read
      }
      this.leaveSnapshot()
    }
    for (let fromSeq = await this.firstSeq(info); !signal?.aborted; await api.clock.sleep(POLL_INTERVAL_MS, signal)) {
      for await (const message of scanStream(api, stream, Math.max(fromSeq, this.cursor + 1), filters)) {
        if (signal?.aborted) return
        const read = withPending(message)
        if (this.advance(read.seq) && this.wants(read)) yield read
        if (read.seq >= lastSeq) return void (this.ended = true)
        fromSeq = message.seq + 1
      }
      if (untilEnd) return void (this.ended = true)
    }
  }

  private async firstSeq({ state }: StreamInfo): Promise<number> {
    const { start, api, stream } = this
    if (start === 'last') return (await lastMessage(api, stream, this.filters))?.seq ?? state.last_seq + 1
    if (typeof start === 'string') return 1
    return 'seq' in start ? start.seq : seqAtTime(api, stream, state, start.timeUs)
  }
}
