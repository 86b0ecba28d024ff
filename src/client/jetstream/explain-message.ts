import { consumerFilters, type ConsumerInfo, takesSubject } from '../../protocol/api/consumer.js'
import type { StreamInfo } from '../../protocol/api/stream.js'
import { plural } from '../../text/format.js'
import type { JetStreamApi } from './api.js'
import { commandLine, type CommandPart } from '../../text/command-line.js'
import { listConsumers } from './consumers.js'
import { type Finding, worstFirst } from './finding.js'
import type { StoredMessage } from './message.js'
import { absence, byHand, removals } from './message-removal.js'
import { getMessage, nextMessage, streamInfo } from './streams.js'
import { checkSequencesFit, scanStream } from './stream-scan.js'
import { isSystemStream } from './buckets.js'
import { feedFindings, originFindings } from './stream-traits.js'

/** How many later messages of a subject are counted. */
const COUNT_MAX = 1000

/**
 * - `filtered_out`, `before_start`: the consumer never gets it.
 * - `undelivered`, `unacked`: the consumer still wants it.
 * - `exhausted`: it was delivered as often as allowed, and never acknowledged.
 * - `done`: acknowledged or terminated; or else skipped or given up, where the consumer's settings allow that.
 * - `unknown`: delivered, and the API does not say whether it is among the unacknowledged.
 */
export type Standing = 'filtered_out' | 'before_start' | 'undelivered' | 'unacked' | 'exhausted' | 'done' | 'unknown'

export interface MessageExplanation {
  stream: string
  seq: number
  stored: boolean
  subject?: string
  time?: string
  consumers: { name: string; standing: Standing; detail: string }[]
  /** Why it is here, or why not. */
  findings: Finding[]
  /** What would remove it. */
  removals: Finding[]
}

/** Why is this message still here, and what would remove it? Without a sequence, the oldest. Only reads. */
export async function explainMessage(api: JetStreamApi, name: string, seq?: number): Promise<MessageExplanation> {
  const stream = await streamInfo(api, name)
  checkSequencesFit(stream)
  const message = await (seq ? getMessage(api, name, { seq }) : nextMessage(api, name, 1))
  if (!message) {
    return {
      stream: name,
      seq: seq ?? 0,
      stored: false,
      consumers: [],
      findings: [absence(stream, seq), ...feedFindings(stream)],
      removals: [],
    }
  }
  const { found, missing } = await listConsumers(api, name)
  const consumers = missing.map((absent) => ({
    name: absent,
    standing: 'unknown' as Standing,
    detail: 'its server did not answer',
  }))
  for (const consumer of found) {
    const [standing, detail] = await standingOf(api, stream, consumer, message)
    consumers.push({ name: consumer.name, standing, detail })
  }
  const newerOnSubject = stream.config.max_msgs_per_subject > 0 ? await countNewer(api, name, message) : 0
  return {
    stream: name,
    seq: message.seq,
    stored: true,
    subject: message.subject,
    time: message.time,
    consumers,
    findings: worstFirst([...originFindings(stream, message), ...reasons(stream, message, found, consumers)]),
    removals: removals(stream, message, newerOnSubject),
  }
}

async function countNewer(
  api: JetStreamApi,
  stream: string,
  { seq, subject }: StoredMessage,
): Promise<number | undefined> {
  const newer = scanStream(api, stream, seq + 1, [subject])
  for (let count = 0; count < COUNT_MAX; count++) if ((await newer.next()).done) return count
  return undefined
}

async function standingOf(
  api: JetStreamApi,
  { config: { name: stream, retention } }: StreamInfo,
  { config, delivered, ack_floor: floor, num_ack_pending: unacked }: ConsumerInfo,
  { seq, subject, time }: StoredMessage,
): Promise<[Standing, string]> {
  const filters = consumerFilters(config)
  if (!takesSubject(config, subject)) {
    return ['filtered_out', `its filter ${filters.join(', ')} leaves it out`]
  }
  const startsLater =
    seq < (config.opt_start_seq ?? 0) ||
    Date.parse(time) < Date.parse(config.opt_start_time ?? '') ||
    (delivered.consumer_seq === 0 && seq <= delivered.stream_seq)
  if (startsLater) return ['before_start', `it starts later (deliver policy ${config.deliver_policy})`]
  if (seq > delivered.stream_seq) return ['undelivered', 'not delivered yet']

  const maySkip = ['new', 'last', 'last_per_subject'].includes(config.deliver_policy)
  const orSkipped = maySkip ? ', or skipped by its deliver policy' : ''
  if (config.ack_policy === 'none') return ['done', `delivered, and it takes no acks${orSkipped}`]
  const limit = config.max_deliver ?? -1
  // An ack or a term would have taken it out of a work queue.
  if (retention === 'workqueue') {
    if (limit > 0 && (unacked === 0 || seq <= floor.stream_seq))
      return ['exhausted', `ran out of its ${plural(limit, 'delivery', 'deliveries')}`]
    return [
      'unacked',
      `delivered and not acknowledged${limit > 0 ? '; the API cannot tell how many deliveries are left' : ''}`,
    ]
  }
  if (unacked === 0 || seq <= floor.stream_seq) {
    const orGivenUp = limit > 0 ? `, or given up after ${plural(limit, 'delivery', 'deliveries')}` : ''
    return ['done', `acknowledged or terminated${orGivenUp}${orSkipped}`]
  }
  const startIsKnown = floor.consumer_seq > 0 || !maySkip
  const firstAboveFloor = (await nextMessage(api, stream, floor.stream_seq + 1, filters))?.seq
  const noneAboveFloorAcked = config.ack_policy === 'all' || delivered.consumer_seq - floor.consumer_seq === unacked
  if (startIsKnown && (seq === firstAboveFloor || noneAboveFloorAcked))
    return ['unacked', 'delivered and not acknowledged']
  return ['unknown', `delivered${orSkipped}; the API cannot tell if it is among the ${unacked} unacknowledged`]
}

function reasons(
  info: StreamInfo,
  stored: StoredMessage,
  infos: ConsumerInfo[],
  consumers: MessageExplanation['consumers'],
): Finding[] {
  const { config: settings, state } = info
  const { name: stream, retention } = settings
  const { subject } = stored
  const isFull = settings.max_consumers > 0 && state.consumer_count >= settings.max_consumers
  let worker = 'WORKER'
  for (let number = 2; consumers.some(({ name }) => name === worker); number++) worker = `WORKER${number}`
  const addWorker = (filter?: string): CommandPart[] =>
    isFull ? ['con', 'report', stream] : ['con', 'add', stream, worker, { pull: true, filter, defaults: true }]
  const named = (...standings: Standing[]): string[] =>
    consumers.filter(({ standing }) => standings.includes(standing)).map(({ name }) => name)
  const [waiting, unknown, exhausted, done] = [
    named('undelivered', 'unacked'),
    named('unknown'),
    named('exhausted'),
    named('done'),
  ]
  const findings: Finding[] = []
  const add = (
    code: string,
    severity: Finding['severity'],
    title: string,
    message: string,
    ...fix: CommandPart[]
  ): void => void findings.push({ code, severity, title, message, fix: commandLine(...fix) })

  if (retention === 'limits') {
    const message =
      'Limits retention keeps a message until a limit or a delete removes it, even once it is acknowledged or terminated. ' +
      'Interest retention would drop it when every consumer has acknowledged it, and every message that no consumer wants.'
    const needsLimits = settings.sealed || settings.allow_msg_counter || isSystemStream(stream)
    const fix = needsLimits ? ['stream', 'info', stream] : ['stream', 'edit', stream, { retention: 'interest' }]
    add('limits_retention', 'ok', 'limits retention', message, ...fix)
    const ephemeral = infos.filter(({ config }) => !config.durable_name).length
    const acksMessage =
      'An ack belongs to one consumer, not to the stream. Each new consumer sees this message again, and an ephemeral one is new ' +
      `every time its client starts${ephemeral ? ` (the stream has ${ephemeral} now)` : ''}. A durable consumer keeps its place.`
    add('acks_are_per_consumer', ephemeral ? 'warning' : 'ok', 'acks are per consumer', acksMessage, ...addWorker())
  }
  if (waiting.length > 0) {
    const effect = retention === 'limits' ? '' : ` Under ${retention} retention it stays until then.`
    const message = `Not yet acknowledged by ${waiting.join(', ')}.${effect}`
    add('not_acked', 'warning', 'not acknowledged', message, 'con', 'explain', stream, waiting[0])
  }
  if (unknown.length > 0) {
    const message = `The API counts unacknowledged messages and does not list them, so it cannot tell for ${unknown.join(', ')}.`
    add('ack_unknown', 'unknown', 'ack unknown', message, 'con', 'info', stream, unknown[0])
  }
  if (retention === 'limits' || waiting.length + unknown.length > 0) return findings

  const gaveUp = [
    ...exhausted,
    ...done.filter((name) => (infos.find((info) => info.name === name)?.config.max_deliver ?? -1) > 0),
  ]
  if (gaveUp.length > 0) {
    const message = `It ran out of deliveries on ${gaveUp.join(', ')} without an ack. It will not be delivered again, and only an ack would have removed it.`
    add('max_deliveries', 'stuck', 'out of deliveries', message, ...byHand(info, stored))
  } else if (done.length === 0) {
    const message = `No consumer takes ${subject}, and under ${retention} retention a message waits for an ack.`
    add('no_consumer', 'stuck', 'no consumer', message, ...addWorker(subject))
  } else {
    const message =
      'Every consumer is past it, so it should be on its way out. The API cannot tell why it is still stored.'
    add('awaiting_removal', 'unknown', 'awaiting removal', message, ...byHand(info, stored))
  }
  return findings
}
