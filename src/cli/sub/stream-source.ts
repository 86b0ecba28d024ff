import { apiOptions, JetStreamApi } from '../../client/jetstream/api.js'
import { openConsumer } from '../../client/jetstream/consume.js'
import { type ConsumerSettings, createConsumer, findConsumer } from '../../client/jetstream/consumers.js'
import { readStream, type StartPoint } from '../../client/jetstream/ordered-reader.js'
import { streamNames } from '../../client/jetstream/streams.js'
import { Failure, UsageError } from '../../failure.js'
import { consumerFilters } from '../../protocol/api/consumer.js'
import { formatTimestamp } from '../../protocol/timestamp.js'
import { systemClock } from '../../timers/system-clock.js'
import { requireStream } from '../jetstream/lookup.js'
import { announceOutages } from '../messaging/feed-notices.js'
import { fromStream, type ShownMessage } from '../messaging/message.js'
import { flagText } from '../../text/command-line.js'
import { START_FLAGS, type SubFlags } from './flags.js'
import type { SourceOptions } from './source.js'

export async function* streamSource(options: SourceOptions): AsyncGenerator<ShownMessage[]> {
  const { connection, target, out, subjects, flags, signal } = options
  const api = new JetStreamApi(connection, apiOptions(target))
  const stream = flags.stream ?? (await streamHolding(api, subjects[0]))
  await requireStream(api, stream)
  const stopAnnouncing = announceOutages(connection, out, 'reading goes on from here once the server is back')
  try {
    if (flags.durable !== undefined) return yield* readDurable(api, stream, flags.durable, options)
    const messages = readStream(api, stream, {
      start: startPoint(flags),
      filters: subjects,
      headersOnly: !options.selects && (flags['headers-only'] || flags['subjects-only']),
      untilEnd: flags['terminate-at-end'],
      direct: flags.direct,
      signal,
      onReady: () =>
        options.onReady(subjects.length > 0 ? `${subjects.join(', ')} in stream ${stream}` : `stream ${stream}`),
    })
    for await (const message of messages) {
      yield [fromStream(stream, message)]
      if (signal.aborted) return
    }
  } finally {
    stopAnnouncing()
  }
}

export async function streamHolding(api: JetStreamApi, subject: string): Promise<string> {
  const names = await streamNames(api, subject)
  if (names.length === 1) return names[0]
  if (names.length > 1)
    throw new UsageError(`Several streams hold "${subject}": ${names.join(', ')}`, 'Choose one with --stream.')
  throw new Failure(`No stream holds "${subject}"`, {
    code: 'stream_not_found',
    nextStep: 'See the list with: midge stream ls',
  })
}

function startPoint(flags: SubFlags): StartPoint {
  if (flags['start-sequence'] !== undefined) return { seq: flags['start-sequence'] }
  if (flags.since !== undefined) return { timeUs: Math.max(Math.floor(systemClock.wallUs() - flags.since * 1000), 0) }
  return flags.new ? 'new' : flags.last ? 'last' : flags['last-per-subject'] ? 'last_per_subject' : 'all'
}

function startSettings(start: StartPoint, subjects: string[]): ConsumerSettings {
  const filters = start === 'last_per_subject' && subjects.length === 0 ? ['>'] : subjects
  const filter = filters.length > 1 ? { filter_subjects: filters } : { filter_subject: filters[0] }
  if (typeof start === 'string') return { ...filter, deliver_policy: start }
  if ('seq' in start) return { ...filter, deliver_policy: 'by_start_sequence', opt_start_seq: start.seq }
  return { ...filter, deliver_policy: 'by_start_time', opt_start_time: formatTimestamp(start.timeUs) }
}

async function* readDurable(
  api: JetStreamApi,
  stream: string,
  name: string,
  options: SourceOptions,
): AsyncGenerator<ShownMessage[]> {
  const { out, subjects, flags, limit, signal } = options
  const existing = await findConsumer(api, stream, name)
  if (
    existing &&
    subjects.length > 0 &&
    String(consumerFilters(existing.config).toSorted()) !== String(subjects.toSorted())
  ) {
    throw new UsageError(
      `Consumer ${name} exists with another filter`,
      `Leave out the subject: ${flagText({ stream, durable: name })}`,
    )
  }
  const startFlag = START_FLAGS.find((flag) => flags[flag] !== undefined)
  if (existing && startFlag) out.warn(`Consumer ${name} goes on from where it was, so --${startFlag} has no effect`)
  const consumer =
    existing ??
    (await createConsumer(api, stream, {
      durable_name: name,
      ack_policy: 'explicit',
      ...startSettings(startPoint(flags), subjects),
    }))
  const acknowledges = flags.ack !== false && consumer.config.ack_policy !== 'none'

  const reader = openConsumer(api, consumer)
  try {
    options.onReady(`stream ${stream} through ${existing ? '' : 'the new '}consumer ${name}`)
    if (flags['terminate-at-end'] && consumer.num_pending === 0) return
    for await (const delivery of reader.follow({ limit, signal })) {
      yield [fromStream(stream, delivery)]
      // What did not reach the reader of our output stays unacknowledged, and so comes again.
      if (!(await out.flushed())) return
      const outcome = acknowledges ? await reader.acks.confirm(delivery) : 'confirmed'
      if (outcome !== 'confirmed') out.warn(`The ack of message ${delivery.seq} is ${outcome}, so it may come again`)
      if (signal.aborted || (flags['terminate-at-end'] && delivery.pending === 0)) return
    }
  } finally {
    await reader.close()
  }
}
