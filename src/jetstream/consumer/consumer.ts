import { isDeepStrictEqual } from 'node:util'

import { type ConsumerConfig, consumerFilters, type ConsumerInfo } from '../../protocol/api/consumer.js'
import type { MessageView } from '../../protocol/message.js'
import { filterCovers, filtersOverlap } from '../../protocol/subject.js'
import { formatTimestamp } from '../../protocol/timestamp.js'
import { SubjectFilter } from '../../store/index/subject-filter.js'
import type { Journal } from '../../store/state/journal.js'
import type { AdvisoryName } from '../advisories.js'
import type { Bus, BusSubscription, Sender } from '../bus.js'
import { withServerMetadata } from '../config/rules.js'
import type { Runtime } from '../runtime.js'
import type { Latest } from '../stream/census.js'
import type { Reader } from '../stream/readers.js'
import type { Stream } from '../stream/stream.js'
import { Ack } from './ack.js'
import { Backlog, startSeqOf } from './backlog.js'
import { Dispatcher } from './dispatcher.js'
import { Inactivity } from './inactivity.js'
import { Pause } from './pause.js'
import { PullTarget } from './pull-target.js'
import { PushTarget } from './push-target.js'
import { sendStatus } from './target.js'
import { Tracker } from './tracker.js'

/** What is stored about a consumer, beside the entries of its journal. */
export interface ConsumerRecord {
  name: string
  config: ConsumerConfig
  createdUs: number
  /** The stream's last sequence when the consumer was created. */
  createdAtSeq: number
  /** Where it stood when its filters last changed. It may have looked further than it delivered. */
  filteredFromSeq?: number
}

/** A position in a stream. Acks, pulls, appends, removals and ticks come in; deliveries and journal entries go out. */
export class Consumer implements Reader {
  readonly runtime: Runtime
  readonly bus: Bus
  readonly name: string
  /** `<stream>.<consumer>`, as subjects spell it. */
  readonly address: string
  config: ConsumerConfig
  filters: string[]
  backlog: Backlog
  target: PullTarget | PushTarget
  readonly tracker: Tracker
  readonly pause: Pause
  readonly inactivity: Inactivity
  private readonly dispatcher: Dispatcher
  private readonly ack: Ack
  private readonly subscriptions: BusSubscription[]

  /** Without a journal it does not outlive the broker. */
  constructor(
    readonly stream: Stream,
    private record: ConsumerRecord,
    readonly journal: Journal | undefined,
    isNew: boolean,
    latest?: Latest,
  ) {
    this.runtime = stream.runtime
    this.bus = stream.account.bus
    this.name = record.name
    this.address = `${stream.name}.${record.name}`
    this.config = record.config
    this.filters = consumerFilters(this.config)
    this.dispatcher = new Dispatcher(this)
    this.tracker = new Tracker(this, journal)
    this.backlog = this.openBacklog(isNew ? this.start(latest) : this.resume(), latest)
    this.pause = new Pause(this)
    this.inactivity = new Inactivity(this)
    this.target = this.openTarget()
    this.ack = new Ack(Buffer.byteLength(`$JS.ACK.${this.address}.`))
    this.subscriptions = [
      stream.account.serve(`$JS.API.CONSUMER.MSG.NEXT.${this.address}`, (message) =>
        this.onPull(message.reply(), message.text()),
      ),
    ]
    if (this.config.ack_policy !== 'none') {
      const ackSubject = `$JS.ACK.${this.address}.*.*.*.*.*`
      this.subscriptions.push(stream.account.serve(ackSubject, (message, sender) => this.onAck(message, sender)))
    }
    this.pause.configure()
    this.inactivity.touch()
    this.wake()
  }

  get isAtAckLimit(): boolean {
    const limit = this.config.max_ack_pending ?? 0
    return limit > 0 && this.tracker.ledger.inFlightCount >= limit
  }

  get hasChangedFilters(): boolean {
    return this.record.filteredFromSeq !== undefined
  }

  /** Asks for a run of deliveries. */
  wake(): void {
    this.dispatcher.task.soon()
  }

  /** Makes that run at once. */
  deliver(): void {
    this.dispatcher.run()
  }

  needs(seq: number): boolean {
    return this.backlog.includes(seq) || this.tracker.ledger.holds(seq)
  }

  onAppended(seq: number): void {
    if (seq < this.backlog.nextSeq) return
    this.backlog.count++
    if (this.target.isOpen) this.wake()
  }

  onRemoved(seq: number, subject: string, isPurge: boolean): void {
    const { backlog } = this
    if (seq < backlog.nextSeq) this.tracker.onRemoved(seq, isPurge)
    else if (backlog.includes(seq) && backlog.filter.matches(subject)) backlog.count--
  }

  onCleared(): void {
    this.backlog.count = 0
    this.tracker.dropMissing()
  }

  /** A purge counts as progress: the consumer moves up to the first message that is left for it. */
  onPurged(filter: string): void {
    const { index } = this.stream.log
    const isCovered =
      filter === '>' || (this.filters.length > 0 && this.filters.every((own) => filterCovers(filter, own)))
    if (!isCovered && this.filters.length > 0 && !this.filters.some((own) => filtersOverlap(filter, own))) return
    const firstSeq = isCovered ? index.next(0, new SubjectFilter(filter)) || index.lastSeq + 1 : index.firstSeq
    this.backlog.nextSeq = Math.max(this.backlog.nextSeq, firstSeq)
    this.tracker.skipTo(this.backlog.nextSeq - 1)
  }

  /** The change must have been checked. */
  update(config: ConsumerConfig): void {
    const old = this.config
    this.config = config
    this.record = { ...this.record, config }
    if (!isDeepStrictEqual(consumerFilters(config), this.filters)) {
      this.filters = consumerFilters(config)
      this.record.filteredFromSeq = this.backlog.nextSeq
      this.backlog = this.openBacklog(this.backlog.nextSeq)
      this.stream.readers.refile(this)
      this.stream.retention.dropUnwanted()
    }
    this.journal?.setMeta(this.record)
    this.tracker.onUpdate(old)
    if (config.deliver_subject !== old.deliver_subject) {
      this.target.close(false)
      this.target = this.openTarget()
      this.tracker.redeliverAll()
    } else if (this.target instanceof PushTarget) this.target.checkInterest()
    if (config.priority_policy !== 'pinned_client' && this.target instanceof PullTarget) this.target.pin.clear()
    if (config.rate_limit_bps !== old.rate_limit_bps) this.dispatcher.configure()
    if (config.pause_until !== old.pause_until) {
      this.pause.configure()
      this.pause.announce()
    }
    this.inactivity.restart()
    this.wake()
  }

  info(): ConsumerInfo {
    const { config, target, runtime } = this
    const { ledger } = this.tracker
    const pin = target instanceof PullTarget ? target.pin : undefined
    return {
      stream_name: this.stream.name,
      name: this.name,
      created: formatTimestamp(this.record.createdUs),
      config: withServerMetadata(config, runtime.serverVersion),
      delivered: position(ledger.deliveredConsumerSeq, ledger.deliveredSeq, this.dispatcher.lastDeliveryUs),
      ack_floor: position(ledger.floorConsumerSeq, ledger.floorSeq, this.tracker.lastSettledUs),
      num_ack_pending: ledger.inFlightCount,
      num_redelivered: config.max_deliver === 1 ? 0 : ledger.redeliveredCount,
      num_waiting: target instanceof PullTarget ? target.countWaiting() : 0,
      num_pending: this.backlog.count,
      push_bound: (target instanceof PushTarget && target.isActive) || undefined,
      paused: this.pause.isOn || undefined,
      pause_remaining: this.pause.remainingNs,
      ts: formatTimestamp(runtime.clock.wallUs()),
      priority_groups: config.priority_groups
        ?.slice(0, 1)
        .map((group) => ({ group, pinned_client_id: pin?.id || undefined, pinned_ts: pin?.since })),
    }
  }

  sendHeartbeat(subject: string, moreLines = ''): void {
    const consumerSeq = this.tracker.ledger.deliveredConsumerSeq
    const lines = `Nats-Last-Consumer: ${consumerSeq}\r\nNats-Last-Stream: ${this.backlog.nextSeq - 1}\r\n`
    sendStatus(this.bus, subject, '100 Idle Heartbeat', lines + moreLines)
  }

  advise(event: AdvisoryName, details: () => object): void {
    this.stream.account.advisories.send(event, { stream: this.stream.name, consumer: this.name }, details)
  }

  close(wasDeleted: boolean): void {
    for (const subscription of this.subscriptions) subscription.unsubscribe()
    for (const part of [this.inactivity, this.pause, this.tracker, this.dispatcher]) part.close()
    this.target.close(wasDeleted)
  }

  private start(latest: Latest | undefined): number {
    const startSeq = startSeqOf(this.config, this.stream, new SubjectFilter(this.filters), latest)
    this.tracker.placeAt(startSeq - 1)
    return startSeq
  }

  /** Damage to the end of a log can leave a consumer beyond it, from where it would skip new messages. */
  private resume(): number {
    const { ledger } = this.tracker
    const { lastSeq } = this.stream.log.index
    const highestSeq = Math.max(lastSeq, (this.config.opt_start_seq ?? 0) - 1)
    if (ledger.deliveredSeq > highestSeq) this.tracker.placeAt(highestSeq)
    return Math.max(ledger.deliveredSeq, Math.min((this.record.filteredFromSeq ?? 0) - 1, lastSeq)) + 1
  }

  private openBacklog(nextSeq: number, latest?: Latest): Backlog {
    const latestUpToSeq = this.config.deliver_policy === 'last_per_subject' ? this.record.createdAtSeq : 0
    return new Backlog(this.stream.log.index, new SubjectFilter(this.filters), nextSeq, latestUpToSeq, latest?.seqs)
  }

  private openTarget(): PullTarget | PushTarget {
    const subject = this.config.deliver_subject
    return subject ? new PushTarget(this, subject) : new PullTarget(this)
  }

  private onPull(reply: string, body: string): void {
    if (reply === '') return
    if (this.target instanceof PullTarget) this.target.request(reply, body)
    else sendStatus(this.bus, reply, '409 Consumer is push based')
  }

  private onAck(message: MessageView, sender: Sender | undefined): void {
    const { tracker } = this
    const ack = this.ack.read(message)
    const wasDelivered = ack.seq > 0 && ack.seq < this.backlog.nextSeq
    this.inactivity.touch()
    if (wasDelivered) {
      if (ack.kind === 'ack' || ack.kind === 'next') tracker.acknowledge(ack)
      else if (ack.kind === 'nak') tracker.nak(ack)
      else if (ack.kind === 'progress') tracker.extend(ack.seq)
      else if (ack.kind === 'term') tracker.terminate(ack)
    }
    if (!message.hasReply) return
    if (ack.kind === 'next') this.onPull(message.reply(), ack.argument)
    else if (wasDelivered) this.stream.commits.answer(message, '', sender)
  }
}

function position(consumerSeq: number, seq: number, activeUs: number): ConsumerInfo['delivered'] {
  return { consumer_seq: consumerSeq, stream_seq: seq, last_active: activeUs ? formatTimestamp(activeUs) : undefined }
}
