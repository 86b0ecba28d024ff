import { isDeepStrictEqual } from 'node:util'

import { type ConsumerConfig, consumerFilters, type ConsumerInfo } from '../../protocol/api/consumer.js'
import type { StreamConfig } from '../../protocol/api/stream.js'
import type { MessageView } from '../../protocol/message.js'
import { formatTimestamp } from '../../protocol/timestamp.js'
import type { Journal } from '../../store/state/journal.js'
import type { Advise } from '../advisories.js'
import { LEVEL_STATUS, needsHigherLevel } from '../required-level.js'
import type { Bus, BusSubscription, Sender } from '../bus.js'
import { refuseIf, withServerMetadata } from '../config/rules.js'
import type { Handlers } from '../handlers.js'
import type { Runtime } from '../runtime.js'
import { sendStatus } from '../status.js'
import { Ack } from './ack.js'
import { type Backlog, type Latest, startSeqOf } from './backlog.js'
import { Cursor } from './cursor.js'
import { Dispatcher, type MessageSupply } from './dispatcher.js'
import { Inactivity } from './inactivity.js'
import { Pause } from './pause.js'
import { Pin } from './pin.js'
import { PullTarget } from './pull-target.js'
import { PushTarget } from './push-target.js'
import type { ConsumerRecord } from './record.js'
import { type ConsumerSubjects, consumerSubjects } from './subjects.js'
import type { Target, TargetNeeds } from './target.js'
import { Tracker } from './tracker.js'

/** The stream, as a consumer sees it. */
export interface ConsumedStream extends MessageSupply {
  config(): Pick<StreamConfig, 'name' | 'max_msg_size' | 'max_msgs_per_subject'>
  /** Answers an acknowledgement, once what it changed is on disk. */
  confirm(ack: MessageView, sender: Sender | undefined): void
}

/** How consumers reach their clients, and tell the time. */
export interface ConsumerSite {
  readonly runtime: Pick<
    Runtime,
    | 'agenda'
    | 'heap'
    | 'clock'
    | 'connectionClock'
    | 'maxPayload'
    | 'serverVersion'
    | 'onFault'
    | 'domain'
    | 'featureFlags'
  >
  readonly accountName: string
  readonly bus: Bus
  readonly handlers: Pick<Handlers, 'serve'>
}

export interface ConsumerSetup {
  readonly record: ConsumerRecord
  /** Without one it does not outlive the broker. */
  readonly journal?: Journal
  /** If not, it goes on from where its journal says. */
  readonly isNew: boolean
  /** For a new `last_per_subject` consumer, if it was found ahead. */
  readonly latest?: Latest
  readonly advise: Advise
  /** Nobody has used it for its `inactive_threshold`. */
  readonly onIdle: () => void
}

/** A position in a stream. Acks, pulls, appends, removals and ticks come in; deliveries and journal entries go out. */
export class Consumer {
  readonly name: string
  readonly cursor: Cursor
  private record: ConsumerRecord
  private target: Target
  private readonly journal: Journal | undefined
  private readonly backlog: Backlog
  private readonly tracker: Tracker
  private readonly pause: Pause
  private readonly pin: Pin
  private readonly inactivity: Inactivity
  private readonly dispatcher: Dispatcher
  private readonly subjects: ConsumerSubjects
  private readonly subscriptions: BusSubscription[] = []

  constructor(
    private readonly stream: ConsumedStream,
    private readonly site: ConsumerSite,
    { record, journal, isNew, latest, advise, onIdle }: ConsumerSetup,
  ) {
    const { runtime, accountName } = site
    const { clock } = runtime
    const { index } = stream.log
    const config = (): ConsumerConfig => this.record.config
    const wake = (): void => this.dispatcher.task.soon()
    const deliver = (): void => this.dispatcher.run()
    this.name = record.name
    this.record = record
    this.journal = journal

    const release = (seq: number): void => stream.release(seq)
    const takes = (seq: number): boolean => this.backlog.matches(seq)
    const tracker = (this.tracker = new Tracker(
      { clock, heap: runtime.heap, index, advise, config, release, takes, wake, deliver },
      journal,
    ))
    const keepsOne = stream.config().max_msgs_per_subject === 1
    const startSeq = isNew ? startSeqOf(record.config, index, keepsOne, latest) : undefined
    const onAvailable = (): void => void (this.target.isOpen && wake())
    this.cursor = new Cursor({ index, tracker, record: () => this.record, onAvailable }, startSeq, latest)
    const backlog = (this.backlog = this.cursor.backlog)
    const pause = (this.pause = new Pause(clock, advise, deliver))
    this.pin = new Pin({
      clock,
      advise: (event, details) => advise(event, () => ({ account: accountName, ...details() })),
      timeoutNs: () => config().priority_timeout ?? 0,
      onReleased: wake,
    })
    const isAttended = (): boolean => this.target.isAttended()
    this.inactivity = new Inactivity({ clock, config, isAttended, inFlight: () => tracker.ledger.inFlight(), onIdle })
    const { ackPrefix } = (this.subjects = consumerSubjects(runtime, accountName, stream.config().name, this.name))
    const target = (): Target => this.target
    this.dispatcher = new Dispatcher(ackPrefix, { runtime, supply: stream, backlog, tracker, pause, config, target })
    this.target = this.openTarget()

    this.listen()
    this.setPace()
    pause.configure(record.config.pause_until)
    this.inactivity.touch()
    wake()
  }

  get config(): ConsumerConfig {
    return this.record.config
  }

  get isStored(): boolean {
    return this.journal !== undefined
  }

  /** Takes up the deliveries that were in flight when the broker stopped. */
  resume(): void {
    this.tracker.recover()
  }

  /** The change must have been checked. */
  update(config: ConsumerConfig): void {
    const old = this.config
    this.record = { ...this.record, config }
    if (!isDeepStrictEqual(consumerFilters(config), this.cursor.filters)) {
      this.record.filteredFromSeq = this.backlog.nextSeq
      this.cursor.restart(this.backlog.nextSeq)
    }
    this.journal?.setMeta(this.record)
    this.tracker.onUpdate(old)
    if (config.deliver_subject !== old.deliver_subject) {
      this.target.close(false)
      this.target = this.openTarget()
      this.tracker.redeliverAll()
    } else this.target.onUpdate()
    if (config.rate_limit_bps !== old.rate_limit_bps) this.setPace()
    if (config.pause_until !== old.pause_until) {
      this.pause.configure(config.pause_until)
      this.pause.announce()
    }
    this.inactivity.restart()
    this.dispatcher.task.soon()
  }

  /** Starts again from a sequence, or from the first message that is not acknowledged. Returns which that was. */
  reset(toSeq: number | undefined): number {
    const fault = toSeq && this.cursor.resetFault(toSeq)
    refuseIf(fault, 'consumerInvalidReset', fault ?? '')
    const seq = Math.min(toSeq ?? this.tracker.ledger.firstOpenSeq, Number.MAX_SAFE_INTEGER)
    const { filteredFromSeq, ...record } = this.record
    this.record = record
    if (filteredFromSeq !== undefined) this.journal?.setMeta(record)
    this.tracker.resetTo(seq - 1)
    this.cursor.restart(seq)
    this.dispatcher.lastDeliveryUs = 0
    this.dispatcher.task.soon()
    return seq
  }

  /** Tells of a pause that it was created with. */
  announcePause(): void {
    if (this.pause.isOn) this.pause.announce()
  }

  unpin(group: string): void {
    this.pin.release(group, 'admin')
  }

  info(): ConsumerInfo {
    const { config, pin } = this
    const { runtime } = this.site
    const { ledger } = this.tracker
    const { num_waiting, push_bound } = this.target.info()
    return {
      stream_name: this.stream.config().name,
      name: this.name,
      created: formatTimestamp(this.record.createdUs),
      config: withServerMetadata(config, runtime.serverVersion),
      delivered: position(ledger.deliveredConsumerSeq, ledger.deliveredSeq, this.dispatcher.lastDeliveryUs),
      ack_floor: position(ledger.floorConsumerSeq, ledger.floorSeq, this.tracker.lastSettledUs),
      num_ack_pending: ledger.inFlightCount,
      num_redelivered: config.max_deliver === 1 ? 0 : ledger.redeliveredCount,
      num_waiting,
      num_pending: this.backlog.count,
      push_bound,
      paused: this.pause.isOn || undefined,
      pause_remaining: this.pause.remainingNs,
      ts: formatTimestamp(runtime.clock.wallUs()),
      priority_groups: config.priority_groups
        ?.slice(0, 1)
        .map((group) => ({ group, pinned_client_id: pin.id || undefined, pinned_ts: pin.since })),
    }
  }

  close(wasDeleted: boolean): void {
    for (const subscription of this.subscriptions) subscription.unsubscribe()
    for (const part of [this.inactivity, this.pause, this.tracker, this.dispatcher]) part.close()
    this.target.close(wasDeleted)
  }

  private setPace(): void {
    const largestBytes = this.stream.config().max_msg_size
    this.dispatcher.setPace(largestBytes > 0 ? largestBytes : this.site.runtime.maxPayload)
  }

  private openTarget(): Target {
    const { backlog, dispatcher, inactivity, pin, tracker } = this
    const { ledger, schedule } = tracker
    const needs: TargetNeeds = {
      bus: this.site.bus,
      clock: this.site.runtime.connectionClock,
      config: () => this.record.config,
      isAtAckLimit: () => tracker.isAtAckLimit,
      wake: () => dispatcher.task.soon(),
      onActivity: () => inactivity.touch(),
      progressLines: () =>
        `Nats-Last-Consumer: ${ledger.deliveredConsumerSeq}\r\nNats-Last-Stream: ${backlog.nextSeq - 1}\r\n`,
    }
    const subject = this.config.deliver_subject
    if (subject) {
      return new PushTarget(subject, this.subjects.flowPrefix, {
        ...needs,
        hasUnacknowledged: () => ledger.inFlightCount > 0,
        acknowledgeUpTo: (seq, consumerSeq) => tracker.acknowledgeUpTo(seq, consumerSeq),
      })
    }
    return new PullTarget({
      ...needs,
      pin,
      counts: () => ({ pending: backlog.count, due: schedule.dueCount, inFlight: ledger.inFlightCount }),
      deliver: () => dispatcher.run(),
    })
  }

  private listen(): void {
    const { handlers } = this.site
    this.subscriptions.push(handlers.serve(this.subjects.pull, (message) => this.onPull(message)))
    if (this.config.ack_policy === 'none' || this.config.ack_policy === 'flow_control') return
    const ack = new Ack()
    for (const { prefix, filter } of this.subjects.acks) {
      const prefixBytes = Buffer.byteLength(prefix)
      this.subscriptions.push(
        handlers.serve(filter, (message, sender) => this.onAck(ack.read(message, prefixBytes), message, sender)),
      )
    }
  }

  private onPull(message: MessageView): void {
    if (!message.hasReply) return
    if (!this.config.deliver_subject && needsHigherLevel(message))
      sendStatus(this.site.bus, message.reply(), LEVEL_STATUS)
    else this.target.request(message.reply(), message.text())
  }

  private onAck(ack: Ack, message: MessageView, sender: Sender | undefined): void {
    const wasDelivered = ack.seq > 0 && ack.seq < this.backlog.nextSeq
    this.inactivity.touch()
    if (wasDelivered) this.tracker.onAck(ack)
    if (!message.hasReply) return
    // A reset forgets deliveries. An answer to one of those is confirmed only if it does not claim to settle it.
    const isConfirmed = wasDelivered || (ack.seq > 0 && ack.kind !== 'ack' && ack.kind !== 'term')
    if (ack.kind === 'next') this.target.request(message.reply(), ack.argument)
    else if (isConfirmed) this.stream.confirm(message, sender)
  }
}

function position(consumerSeq: number, seq: number, activeUs: number): ConsumerInfo['delivered'] {
  return { consumer_seq: consumerSeq, stream_seq: seq, last_active: activeUs ? formatTimestamp(activeUs) : undefined }
}
