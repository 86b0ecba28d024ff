import type { AccountInfo } from '../../protocol/api/account.js'
import { consumerFilters, type ConsumerInfo, takesSubject } from '../../protocol/api/consumer.js'
import type { StreamInfo } from '../../protocol/api/stream.js'
import { orEverything, subjectMatches } from '../../protocol/subject.js'
import { parseTimestamp } from '../../protocol/timestamp.js'
import { commandLine } from '../../text/command-line.js'
import { plural } from '../../text/format.js'
import type { JetStreamApi } from './api.js'
import { isSystemStream } from './buckets.js'
import { CHECKS, duration, type Evidence, type Facts } from './consumer-checks.js'
import { consumerInfo, listConsumers } from './consumers.js'
import { countDeadLetters } from './dead/letters.js'
import { type Finding, type Severity, worstFirst } from './finding.js'
import { lastMessage } from './stream-scan.js'
import { feedFindings, listSchedules } from './stream-traits.js'
import { nextMessage, streamInfo } from './streams.js'

export interface Diagnosis {
  stream: string
  consumer: string
  /** That of the first finding. */
  severity: Severity
  /** Worst first; never empty. */
  findings: Finding[]
}

/** Why is nothing arriving? Only reads. */
export async function explainConsumer(api: JetStreamApi, stream: string, name: string): Promise<Diagnosis> {
  const [info, consumer] = await Promise.all([streamInfo(api, stream), consumerInfo(api, stream, name)])
  const filters = consumerFilters(consumer.config)
  const matches = await Promise.all(filters.map((filter) => nextMessage(api, stream, 1, [filter])))
  const unmatchedFilters = filters.filter((_, index) => matches[index] === undefined)
  const sampleSubject = unmatchedFilters.length > 0 ? (await lastMessage(api, stream))?.subject : undefined
  // These only refine the advice, and the user may not be allowed to ask.
  const [takenFilters, ackPendingMax, schedules, deadLetters] = await Promise.all([
    unmatchedFilters.length > 0 && info.config.retention === 'workqueue'
      ? othersFilters(api, consumer).catch(() => undefined)
      : undefined,
    consumer.num_ack_pending > 0 ? accountAckPendingMax(api, info).catch(() => undefined) : undefined,
    consumer.num_pending === 0 ? listSchedules(api, info).catch(() => undefined) : undefined,
    countDeadLetters(api, stream, name).then(
      (count) => count ?? null,
      () => undefined,
    ),
  ])
  return diagnoseConsumer(info, consumer, {
    unmatchedFilters,
    sampleSubject,
    takenFilters,
    ackPendingMax,
    schedules,
    deadLetters,
  })
}

async function othersFilters(api: JetStreamApi, { stream_name: stream, name }: ConsumerInfo): Promise<string[]> {
  const { found } = await listConsumers(api, stream)
  return found.filter((other) => other.name !== name).flatMap(({ config }) => consumerFilters(config))
}

async function accountAckPendingMax(api: JetStreamApi, { config }: StreamInfo): Promise<number> {
  const account = await api.request<AccountInfo>('INFO')
  return (account.tiers?.[`R${config.num_replicas}`] ?? account).limits.max_ack_pending
}

/** The same from infos at hand. It makes no request, and takes the time from the server's own stamp. */
export function diagnoseConsumer(stream: StreamInfo, consumer: ConsumerInfo, evidence: Evidence = {}): Diagnosis {
  const msSince = (time: string | undefined): number =>
    time === undefined ? Infinity : ((parseTimestamp(consumer.ts) ?? Infinity) - (parseTimestamp(time) ?? 0)) / 1000
  const { delivered, ack_floor: ackFloor, config } = consumer
  const facts: Facts = {
    stream,
    consumer,
    evidence,
    idleMs: Math.min(msSince(delivered.last_active), msSince(ackFloor.last_active)),
    sinceAckMs: msSince(ackFloor.last_active),
    hasClient: config.deliver_subject ? consumer.push_bound === true : consumer.num_waiting > 0,
    con: (verb, ...rest) =>
      commandLine('con', verb, consumer.stream_name, consumer.name, ...rest, { force: verb === 'edit' }),
  }
  const problems = CHECKS.map((check) => check(facts)).filter((finding) => finding !== undefined)
  const isStuck = problems.some(({ severity }) => severity === 'stuck')
  const findings = worstFirst([
    ...problems,
    ...(isStuck ? [] : [ordinaryState(facts)]),
    ...givenUp(facts),
    ...stillToCome(facts),
  ])
  return { stream: consumer.stream_name, consumer: consumer.name, severity: findings[0].severity, findings }
}

function ordinaryState({ stream, consumer, hasClient, con }: Facts): Finding {
  const { num_pending: pending, num_ack_pending: unacked, config } = consumer
  if (pending > 0) {
    const client = hasClient
      ? 'a client is taking them'
      : 'a client took some a moment ago; the API cannot tell if it will ask again'
    const message = `It has ${plural(pending, 'message')} to deliver, and ${client}.`
    return {
      code: 'delivering',
      severity: 'ok',
      title: 'delivering',
      message,
      fix: con('info'),
    }
  }
  if (unacked > 0) {
    const message = `Everything has been delivered. ${plural(unacked, 'message')} not yet acknowledged will come again after ${duration(config.ack_wait)}, or after the delay of a nak.`
    return { code: 'awaiting_acks', severity: 'ok', title: 'awaiting acks', message, fix: con('info') }
  }
  const skipped = config.deliver_policy !== 'all' && stream.state.messages > consumer.delivered.consumer_seq
  const message =
    (stream.state.messages === 0
      ? 'It is caught up: the stream is empty.'
      : 'It is caught up: nothing is left to deliver or to acknowledge.') +
    (skipped ? ` Its deliver policy, ${config.deliver_policy}, leaves out earlier messages.` : '') +
    (stream.config.allow_atomic ? ' The messages of an atomic batch appear only once it is committed.' : '')
  return { code: 'caught_up', severity: 'ok', title: 'caught up', message, fix: testMessage(stream, consumer) }
}

function givenUp({ consumer, evidence: { deadLetters } }: Facts): Finding[] {
  const { stream_name: stream, name, config } = consumer
  if (deadLetters) {
    const message = `It gave up ${plural(deadLetters, 'message')}, out of deliveries or terminated, and will not deliver ${deadLetters === 1 ? 'it' : 'them'} again.`
    const fix = commandLine('dead', 'ls', stream, { consumer: name })
    return [{ code: 'dead_letters', severity: 'warning', title: 'dead letters', message, fix }]
  }
  if (deadLetters !== null || (config.max_deliver ?? -1) <= 0 || consumer.num_redelivered === 0) return []
  const message = `After ${plural(config.max_deliver ?? 0, 'delivery', 'deliveries')} it gives a message up, and nothing keeps a record of which.`
  const fix = commandLine('dead', 'enable', stream)
  return [{ code: 'dead_letters_not_kept', severity: 'ok', title: 'no dead letters kept', message, fix }]
}

/** A publish that the stream would store and the consumer deliver, if there is a harmless one. */
function testMessage({ config }: StreamInfo, consumer: ConsumerInfo): string {
  const filters = consumerFilters(consumer.config)
  const subjects = config.subjects ?? []
  const reaches = (subject: string): boolean =>
    [subjects, orEverything(filters)].every((some) => some.some((one) => subjectMatches(one, subject)))
  const subject = [...filters, ...subjects].map((one) => one.replace(/(?<=^|\.)[*>](?=\.|$)/g, 'test')).find(reaches)
  if (!subject || config.sealed || config.subject_transform || isSystemStream(config.name))
    return commandLine('stream', 'info', config.name)
  return config.allow_msg_counter
    ? commandLine('pub', subject, '', { header: 'Nats-Incr:+0', jetstream: true })
    : commandLine('pub', subject, 'hello')
}

/** What the stream has yet to take in, from other streams and from its schedules. */
function stillToCome({ stream, consumer, evidence: { schedules = [] } }: Facts): Finding[] {
  const [first, ...more] = schedules.filter(({ target }) => takesSubject(consumer.config, target))
  if (!first) return feedFindings(stream)
  const others = more.length > 0 ? `, and ${plural(more.length, 'other schedule')} will too` : ''
  const message = `The schedule on ${first.subject} (${first.pattern}) will publish on ${first.target}${others}.`
  const fix = commandLine('stream', 'explain', consumer.stream_name, first.seq)
  return [...feedFindings(stream), { code: 'scheduled', severity: 'ok', title: 'more is scheduled', message, fix }]
}
