import { newBucketConfig } from '../../client/jetstream/buckets.js'
import { findConsumer } from '../../client/jetstream/consumers.js'
import {
  findStream,
  purgeStream,
  streamInfo,
  streamNames,
  type StreamSettings,
} from '../../client/jetstream/streams.js'
import { Failure } from '../../failure.js'
import type { StreamInfo } from '../../protocol/api/stream.js'
import { filterCovers } from '../../protocol/subject.js'
import { msToNs } from '../../timers/duration.js'
import type { ScratchStreams } from '../scratch-streams.js'
import { commandLine, flagText } from '../../text/command-line.js'
import { BATCH_DEFAULT, type Surroundings } from './plan.js'
import {
  type BenchOptions,
  type BenchRole,
  type BenchSettings,
  DEFAULT_BUCKET,
  DEFAULT_CONSUMER,
  DEFAULT_STREAM,
  isReader,
  subjectFilters,
  usesDirectGet,
} from './settings.js'

const MAX_BYTES_DEFAULT = 2 ** 30
const DEDUP_WINDOW_DEFAULT_MS = 120_000
/** Short, so that what a failover dropped comes again while the run still listens. */
const ACK_WAIT_MS = 10_000
const FILL_MSGS_DEFAULT = 100_000
const BATCH_SETTINGS: Partial<Record<BenchRole, { key: 'allow_atomic' | 'allow_batched'; flag: string }>> = {
  'js pub atomic': { key: 'allow_atomic', flag: 'allow-batch' },
  'js pub fast': { key: 'allow_batched', flag: 'allow-fast' },
}

/** The stream that a JetStream or KV role works on, as it was when the run began. */
export interface Fixture extends Pick<Surroundings, 'keyPrefix' | 'keyCount' | 'acks'> {
  stream: StreamInfo
  /** Whether the consumer that is read skips some of the stream on purpose. */
  skipsMessages?: boolean
}

export interface FixtureTools {
  scratch: ScratchStreams
  say(text: string): void
  /** Runs another role to fill a new stream. */
  fill(options: BenchOptions): Promise<void>
}

/** Finds or creates the stream and consumer. What exists is used as it is, and purged only when the settings say so. */
export async function prepareFixture(settings: BenchSettings, tools: FixtureTools): Promise<Fixture> {
  const { api } = tools.scratch
  const { role, bucket = DEFAULT_BUCKET } = settings
  const isBucket = role.startsWith('kv')
  const name = isBucket ? `KV_${bucket}` : (settings.stream ?? DEFAULT_STREAM)
  const existing = await findStream(api, name)
  if (!existing) await createMissing(name, settings, tools)
  else if (role.startsWith('js pub')) checkCaptured(existing, settings)
  if (existing && settings.purge) {
    tools.say(`Purging ${name}`)
    await purgeStream(api, name)
  }

  const stream = await streamInfo(api, name)
  if (isReader(role)) return { stream, ...(await prepareConsumer(name, settings, tools.scratch)) }
  if (usesDirectGet(role) && !stream.config.allow_direct)
    throw new Failure(`The ${isBucket ? `bucket ${bucket}` : `stream ${name}`} does not allow direct gets`)
  const batches = BATCH_SETTINGS[role]
  if (batches && !stream.config[batches.key]) {
    const nextStep = `Turn them on with: ${commandLine('stream', 'edit', name, { [batches.flag]: true })}`
    throw new Failure(`The stream ${name} does not take ${role.split(' ').at(-1)} batches`, existing && { nextStep })
  }
  if (!isBucket) return { stream }
  const keyPrefix = `${api.isRemote ? `${api.prefix}.` : ''}$KV.${bucket}.`
  return { stream, keyPrefix, keyCount: role === 'kv get' ? stream.state.num_subjects : undefined }
}

async function createMissing(
  name: string,
  settings: BenchSettings,
  { scratch, say, fill }: FixtureTools,
): Promise<void> {
  const { role, bucket = DEFAULT_BUCKET, size, filters = [] } = settings
  const isBucket = role.startsWith('kv')
  const what = isBucket ? `bucket ${bucket}` : `stream ${name}`
  if (!(role === 'kv put' || settings.create || name === DEFAULT_STREAM || name === `KV_${DEFAULT_BUCKET}`)) {
    const nextStep = role.startsWith('js pub') ? '--create makes it for the run.' : undefined
    throw new Failure(`There is no ${what}`, { code: 'stream_not_found', nextStep })
  }
  if (filters.length > 0) throw new Failure(`There is no ${what} to filter`, { code: 'stream_not_found' })
  const config = isBucket ? bucketConfig(bucket, settings) : streamConfig(name, settings)
  for (const subject of config.subjects as string[]) {
    const [owner] = await streamNames(scratch.api, subject)
    if (owner)
      throw new Failure(`The stream ${owner} already takes ${subject}`, {
        nextStep: `Name it with ${flagText({ stream: owner })}`,
      })
  }
  say(`Creating the ${what}${settings.keep ? '' : ' for this run; --keep would leave it'}`)
  await scratch.addStream(config)

  if (!usesDirectGet(role) && !isReader(role)) return
  const msgs = settings.randomize || (settings.msgs < Infinity ? settings.msgs : FILL_MSGS_DEFAULT)
  say(`Filling it with ${msgs} messages`)
  const writer: BenchOptions = isBucket
    ? { role: 'kv put', bucket }
    : { role: 'js pub async', stream: name, subject: settings.subject }
  await fill({ ...writer, msgs, size, batch: BATCH_DEFAULT, verify: false })
}

function storageConfig({
  storage = 'file',
  replicas = 1,
  maxBytes = MAX_BYTES_DEFAULT,
}: BenchSettings): Partial<StreamSettings> {
  return { storage, num_replicas: replicas, max_bytes: maxBytes, discard: 'new', allow_direct: true }
}

function streamConfig(name: string, settings: BenchSettings): StreamSettings {
  const batches = BATCH_SETTINGS[settings.role]
  return {
    name,
    subjects: subjectFilters(settings),
    duplicate_window: msToNs(settings.dedupWindowMs ?? DEDUP_WINDOW_DEFAULT_MS),
    ...storageConfig(settings),
    ...(batches && { [batches.key]: true }),
    ...(settings.persistAsync && { persist_mode: 'async' }),
  }
}

function bucketConfig(bucket: string, settings: BenchSettings): StreamSettings {
  return { ...newBucketConfig('kv', bucket), max_msgs_per_subject: settings.history ?? 1, ...storageConfig(settings) }
}

function checkCaptured({ config }: StreamInfo, settings: BenchSettings): void {
  const published = subjectFilters(settings).find(
    (each) => !config.subjects?.some((filter) => filterCovers(filter, each)),
  )
  if (!published) return
  const nextStep = `It takes ${config.subjects?.join(', ') || 'no subject'}. Publish there, or name another with --stream.`
  throw new Failure(`The stream ${config.name} does not take ${published}`, { nextStep })
}

async function prepareConsumer(
  stream: string,
  {
    role,
    consumer: name = DEFAULT_CONSUMER,
    filters = [],
    acks = 'explicit',
    clients,
    batch = BATCH_DEFAULT,
  }: BenchSettings,
  scratch: ScratchStreams,
): Promise<Pick<Fixture, 'acks' | 'skipsMessages'>> {
  if (role === 'js ordered') return { skipsMessages: filters.length > 0 }
  const existing = await findConsumer(scratch.api, stream, name)
  const { config, num_ack_pending: inOtherHands } =
    existing ??
    (await scratch.addConsumer(stream, {
      durable_name: name,
      ack_policy: acks,
      max_waiting: Math.max(512, clients * 4),
      ...(acks !== 'none' && { ack_wait: msToNs(ACK_WAIT_MS), max_ack_pending: clients * batch * 4 }),
      ...(filters.length > 0 && { filter_subjects: filters }),
    }))
  if (config.deliver_subject) throw new Failure(`${stream} > ${name} is a push consumer, and this benchmark pulls`)
  const filtered = Boolean(config.filter_subject || config.filter_subjects?.length)
  return { acks: config.ack_policy as Fixture['acks'], skipsMessages: filtered || inOtherHands > 0 }
}
