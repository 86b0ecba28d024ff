import * as v from 'valibot'

import { NO_ACCOUNT_LIMITS } from '../../protocol/api/account.js'
import type { ConsumerConfig } from '../../protocol/api/consumer.js'
import { stringifyExactJson } from '../../protocol/api/exact-json.js'
import type { StreamConfig } from '../../protocol/api/stream.js'
import type { ArchivedConsumer, ArchivedProgress } from '../../protocol/backup/archive.js'
import { DamagedBackup } from '../../protocol/backup/damaged-backup.js'
import type { Journal, Journals } from '../../store/state/journal.js'
import { parseBody } from '../request-body.js'
import { resolveConsumerConfig } from '../config/consumer-config.js'
import { isValidName } from '../config/rules.js'
import { consumerConfigSchema, type RequestedConsumerConfig } from '../config/schemas.js'
import { Ledger } from '../consumer/ledger.js'
import { replayInto, restate } from '../consumer/ledger-journal.js'
import type { ConsumerRecord } from '../consumer/record.js'
import { ackWaitMs } from '../consumer/tracker.js'
import { consumerJournalName } from '../stream/consumers.js'

export const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0))

/** What our record of a consumer has beside its name and configuration: times and sequences. */
const marksSchema = v.record(v.string(), count)

/** A snapshot comes from a client, so a consumer in it is checked like a request. Limits hold only for new ones. */
export function checkedConfig(requested: RequestedConsumerConfig, stream: StreamConfig): ConsumerConfig {
  return resolveConsumerConfig(requested, {
    stream: { ...stream, consumer_limits: {} },
    accountLimits: NO_ACCOUNT_LIMITS,
    serverLimits: {},
    pedantic: false,
  })
}

export function saveConsumer(journal: Journal): { name: string; consumer: ArchivedConsumer } {
  const { name, config, ...marks } = journal.meta as ConsumerRecord
  const ledger = new Ledger()
  journal.replay(replayInto(ledger))
  const pending: ArchivedProgress['pending'] = {}
  const redelivered: ArchivedProgress['redelivered'] = {}
  for (const { seq, consumerSeq, deliveries, dueUs } of ledger.inFlight()) {
    // As in nats-server, a nak's delay shows as another time of delivery.
    pending[seq] = {
      Sequence: consumerSeq,
      Timestamp: Math.max(Math.round(dueUs - ackWaitMs(config, deliveries) * 1000), 0) * 1000,
    }
    if (deliveries > 1) redelivered[seq] = deliveries - 1
  }
  for (const seq of ledger.exhausted) redelivered[seq] = Math.max(config.max_deliver ?? 0, 1)
  const state = {
    delivered: {
      consumer_seq: ledger.deliveredConsumerSeq,
      stream_seq: Math.max(ledger.deliveredSeq, (marks.filteredFromSeq ?? 0) - 1),
    },
    ack_floor: { consumer_seq: ledger.floorConsumerSeq, stream_seq: ledger.floorSeq },
    ...(ledger.inFlightCount > 0 && { pending }),
    ...(ledger.redeliveredCount > 0 && { redelivered }),
  }
  return { name, consumer: { config: { ...config, name }, state, midge: marks } }
}

/** Leaves the journal from which the consumer is recovered. */
export function restoreConsumer(
  journals: Journals,
  stream: StreamConfig,
  name: string,
  { config: saved, state, midge }: ArchivedConsumer,
  nowUs: number,
): void {
  const requested = parseBody(consumerConfigSchema, stringifyExactJson({ ...saved, name, num_replicas: 0 }))
  // It served a mirror or source, which makes itself another.
  if (requested.direct) return
  if (!isValidName(name) || (requested.durable_name ?? name) !== name || journals.get(consumerJournalName(name))) {
    throw new DamagedBackup(`the consumer name ${JSON.stringify(name.slice(0, 100))} is not valid, or not its own`)
  }
  const config = checkedConfig(requested, stream)
  const marks = v.is(marksSchema, midge) ? midge : {}
  const record: ConsumerRecord = { createdUs: nowUs, createdAtSeq: 0, ...marks, name, config }
  const ledger = ledgerOf(state, config)
  journals.create(consumerJournalName(name), record).fill((write) => restate(ledger, write))
}

function ledgerOf(
  { delivered, ack_floor: floor, pending = {}, redelivered = {} }: ArchivedProgress,
  config: ConsumerConfig,
): Ledger {
  const ledger = new Ledger()
  const deliveredOf = (bySeq: object): number[] =>
    Object.keys(bySeq)
      .map(Number)
      .filter((seq) => seq <= delivered.stream_seq)
      .sort((one, other) => one - other)
  for (const seq of deliveredOf(pending)) {
    const { Sequence: consumerSeq, Timestamp: deliveredNs } = pending[seq]
    const deliveries = (redelivered[seq] ?? 0) + 1
    ledger.deliver(seq, consumerSeq, deliveries).dueUs = Math.round(
      deliveredNs / 1000 + ackWaitMs(config, deliveries) * 1000,
    )
  }
  for (const seq of deliveredOf(redelivered)) if (!(seq in pending)) ledger.exhaust(seq)
  ledger.deliveredSeq = delivered.stream_seq
  ledger.deliveredConsumerSeq = delivered.consumer_seq
  // nats-server leaves the floor of a consumer that began further on at 0 until its first ack.
  ledger.floorSeq =
    delivered.consumer_seq === 0 ? delivered.stream_seq : Math.min(floor.stream_seq, delivered.stream_seq)
  ledger.floorConsumerSeq = floor.consumer_seq
  return ledger
}
