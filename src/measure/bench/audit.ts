import type { JetStreamApi } from '../../client/jetstream/api.js'
import { consumerInfo } from '../../client/jetstream/consumers.js'
import { readStream } from '../../client/jetstream/ordered-reader.js'
import { streamInfo } from '../../client/jetstream/streams.js'
import { wordsOf } from '../../protocol/bytes.js'
import { headerValue } from '../../protocol/headers.js'
import { Bitset } from '../bitset.js'
import type { RunControl } from '../record.js'
import { ELECTION_LIMIT_MS } from '../scratch-streams.js'
import { isStamped } from './clients/frames.js'
import type { Fixture } from './fixture.js'
import type { Ledger } from './ledger.js'
import type { LoadRun } from './load-run.js'
import { DEFAULT_CONSUMER } from './settings.js'
import { hasStamp, isWarmupTag, publisherOf, readSequence, readTag, STAMP_HEADER } from './stamp.js'

/** What only the stream can tell about a run, or why it cannot. */
export type Audit = Partial<Ledger> & { caveat?: string }

/** Reads back what the run stored: a message is lost if it was acknowledged and is not there. */
export async function auditWrites(
  api: JetStreamApi,
  { stream: before }: Fixture,
  run: LoadRun,
  { signal, onStatus }: RunControl<never>,
): Promise<Audit> {
  const { settings } = run
  if (settings.verify === false || !isStamped(run.plan.senders[0].shape) || signal?.aborted) return {}
  const { name, retention, max_msgs_per_subject: perSubject } = before.config
  const after = await api.persist(() => streamInfo(api, name), ELECTION_LIMIT_MS, signal)
  const subjectsAreUnique = settings.role === 'kv put' ? !settings.randomize : settings.multisubjectMax === 0
  const overwrites = perSubject > 0 && !subjectsAreUnique
  const mayExpire = before.config.discard === 'old' || before.config.max_age > 0
  if (retention !== 'limits' || overwrites || (mayExpire && after.state.first_seq > before.state.last_seq + 1)) {
    return { caveat: `Loss is not counted, because ${name} removes messages by its own rules.` }
  }

  onStatus?.('Reading back what was acknowledged')
  const acknowledged = run.senders.reports.flatMap((report) => [...(report.acknowledged ?? [])])
  const publishers = new Map(
    acknowledged.map(([id, state]) => [id, { acked: new Bitset(state), stored: new Bitset(), highest: -1 }]),
  )
  const audit = { lost: 0, duplicated: 0, reordered: 0 }
  const start = { seq: before.state.last_seq + 1 }
  for await (const { data: payload, headers } of readStream(api, name, { start, untilEnd: true, signal })) {
    const inHeader = headerValue(headers, STAMP_HEADER)
    const data = inHeader === undefined ? payload : Buffer.from(inHeader, 'hex')
    if (!hasStamp(data, 0, data.length)) continue
    const words = wordsOf(data)
    const publisher = publishers.get(publisherOf(readTag(words, 0)))
    if (!publisher || isWarmupTag(readTag(words, 0))) continue
    const sequence = readSequence(words, 0)
    if (!publisher.stored.add(sequence)) audit.duplicated++
    else if (sequence < publisher.highest) audit.reordered++
    else publisher.highest = sequence
  }
  for (const { acked, stored } of publishers.values()) audit.lost += acked.countWithout(stored)
  return signal?.aborted ? {} : audit
}

/** A gap in what was read is a loss, unless the stream has no such message or the consumer will deliver it again. */
export async function auditReads(api: JetStreamApi, fixture: Fixture, run: LoadRun): Promise<Audit> {
  const { name } = fixture.stream.config
  const gaps = run.receivers.sum('gaps')
  if (gaps === 0 && !run.wentIdle) return { lost: 0 }
  // Messages also stop when their stream or consumer is deleted, and then this throws.
  const { state } = await api.persist(() => streamInfo(api, name), ELECTION_LIMIT_MS)
  const { role, consumer = DEFAULT_CONSUMER } = run.settings
  const pending =
    role === 'js ordered'
      ? 0
      : (await api.persist(() => consumerInfo(api, name, consumer), ELECTION_LIMIT_MS)).num_ack_pending
  if (gaps === 0) return { lost: 0 }
  const hadRemovals =
    state.num_deleted ||
    fixture.stream.state.num_deleted ||
    state.first_seq > Math.max(fixture.stream.state.first_seq, 1)
  if (fixture.skipsMessages || hadRemovals) {
    return { caveat: `Loss is not counted, because the sequences to be read from ${name} have gaps of their own.` }
  }
  return { lost: Math.max(gaps - pending, 0), unknown: Math.min(gaps, pending) }
}
