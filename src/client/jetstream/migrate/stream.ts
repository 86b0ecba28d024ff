import type { ConsumerInfo } from '../../../protocol/api/consumer.js'
import type { StreamInfo } from '../../../protocol/api/stream.js'
import type { JetStreamApi } from '../api.js'
import { commandLine } from '../../../text/command-line.js'
import { consumerNames, listConsumers } from '../consumers.js'
import { JetStreamError } from '../errors.js'
import { counted } from '../finding.js'
import { checkSubjectsAreFree, isStaging, stagingConfig } from '../staging.js'
import { createStream, findStream, streamInfo, type StreamSettings, updateStream, userMetadata } from '../streams.js'
import { firstWantedSeq, moveConsumer, type MovedConsumer } from './consumers.js'
import { type PassResult, reconcile } from './messages.js'

/** A pass that changes the copy is followed by one that checks it. More are needed only if the source is in use. */
const PASSES_MAX = 5
/** How long to keep trying through a restart or an election. */
const OUTAGE_MAX_MS = 60_000
const MIRROR_POLL_MS = 100

export interface MigrateOptions {
  replicas?: number
  signal?: AbortSignal
  /** Called for each pass. Returns what to tell of the messages done. */
  onPass?: (phase: 'copying' | 'verifying', total: number) => (done: number) => void
}

export interface Migration {
  stream: string
  /** `already_there`: the target had the same messages, and was left alone. */
  status: 'migrated' | 'already_there'
  messages: number
  /** By this run. */
  copied: number
  verified: true
  consumers: MovedConsumer[]
  /** What could not be kept. */
  notes: string[]
}

interface Snapshot {
  source: StreamInfo
  consumers: ConsumerInfo[]
  /** The first sequence that each durable consumer still wants. */
  wanted: Map<ConsumerInfo, number>
}

/**
 * Copies a stream with its durable consumers to another server, and only reads the source. The copy is staged until it
 * is verified, and it is its own record of progress: running this again goes on from what it holds.
 */
export function migrateStream(
  from: JetStreamApi,
  to: JetStreamApi,
  name: string,
  options: MigrateOptions,
): Promise<Migration> {
  const migration = new StreamMigration(from, to, name, options)
  return to.persist(
    () => migration.run(),
    OUTAGE_MAX_MS,
    options.signal,
    () => migration.furthest,
  )
}

class StreamMigration {
  /** The most messages that a run has got through, in all its passes. */
  furthest = 0
  private handled = 0
  private copied = 0

  constructor(
    private readonly from: JetStreamApi,
    private readonly to: JetStreamApi,
    private readonly name: string,
    private readonly options: MigrateOptions,
  ) {}

  async run(): Promise<Migration> {
    const { to, name } = this
    this.handled = 0
    const { config: original, state } = await streamInfo(this.from, name)
    const config: StreamSettings = {
      ...original,
      num_replicas: this.options.replicas ?? original.num_replicas,
      metadata: userMetadata(original.metadata),
      placement: undefined,
    }
    const existing = await findStream(to, name)
    if (config.mirror) return this.recreateMirror(config, existing)
    if (existing && !isStaging(existing.config, 'migrate')) return this.checkExisting(config)

    await checkSubjectsAreFree(to, config)
    // Starting where the source does keeps every sequence up to its first gap.
    config.first_seq = existing ? existing.config.first_seq : state.first_seq > 1 ? state.first_seq : undefined
    await (existing ? updateStream : createStream)(to, stagingConfig(config, 'migrate'))

    for (let passes = 1; passes <= PASSES_MAX; passes++) {
      const snapshot = await this.snapshot()
      const result = await this.pass(passes === 1 ? 'copying' : 'verifying', config, snapshot, true)
      if (!result.identical) continue
      const migration = await this.moveConsumers(snapshot, result)
      await updateStream(to, config)
      return migration
    }
    const { state: now } = await streamInfo(this.from, name)
    if (now.last_seq === state.last_seq && now.messages === state.messages) {
      const message = `The target does not keep the messages of ${name} as they are on the source`
      throw new JetStreamError('migration_mismatch', message, 'Look for a subject mapping or a limit on the target.')
    }
    const nextStep = 'Stop its publishers and consumers, and run the command again; it goes on from here.'
    throw new JetStreamError('source_busy', `Stream ${name} kept changing while it was copied`, nextStep)
  }

  private async snapshot(): Promise<Snapshot> {
    const { found: consumers, missing } = await listConsumers(this.from, this.name)
    if (missing.length > 0) throw new JetStreamError('timeout', `The consumers ${missing.join(', ')} did not answer`)
    const source = await streamInfo(this.from, this.name)
    const wanted = new Map<ConsumerInfo, number>()
    for (const consumer of consumers.filter(({ config }) => config.durable_name)) {
      wanted.set(consumer, await firstWantedSeq(this.from, source, consumer))
    }
    return { source, consumers, wanted }
  }

  private pass(
    phase: 'copying' | 'verifying',
    config: StreamSettings,
    snapshot: Snapshot,
    repair: boolean,
  ): Promise<PassResult> {
    const { signal, onPass } = this.options
    const report = onPass?.(phase, snapshot.source.state.messages)
    const onProgress = (done: number): void => {
      this.furthest = Math.max(this.furthest, ++this.handled)
      report?.(done)
    }
    const landmarks = [...snapshot.wanted.values()]
    const onCopied = (messages: number): void => void (this.copied += messages)
    return reconcile({ from: this.from, to: this.to, config, repair, landmarks, signal, onProgress, onCopied })
  }

  private async moveConsumers(snapshot: Snapshot, result: PassResult, present: string[] = []): Promise<Migration> {
    const copy = await streamInfo(this.to, this.name)
    const notes = notesOn(snapshot, result)
    const consumers: MovedConsumer[] = []
    for (const [consumer, seq] of snapshot.wanted) {
      if (present.includes(consumer.name)) continue
      consumers.push(
        await moveConsumer(this.to, copy, consumer, result.places.get(seq) ?? copy.state.last_seq + 1, notes),
      )
    }
    return {
      stream: this.name,
      status: 'migrated',
      messages: result.messages,
      copied: this.copied,
      verified: true,
      consumers,
      notes,
    }
  }

  /** A stream that is not staged may be in use, so it is only compared. */
  private async checkExisting(config: StreamSettings): Promise<Migration> {
    const snapshot = await this.snapshot()
    const { identical, messages } = await this.pass('verifying', config, snapshot, false)
    if (!identical) throw this.differs('already exists on the target, with other messages')
    const present = await consumerNames(this.to, this.name)
    const absent = [...snapshot.wanted.keys()].map(({ name }) => name).filter((name) => !present.includes(name))
    const notes = ['Its configuration and consumers on the target were left as they are.']
    if (absent.length > 0) notes.push(`The target lacks the consumers ${absent.join(', ')}.`)
    return {
      stream: this.name,
      status: 'already_there',
      messages,
      copied: this.copied,
      verified: true,
      consumers: [],
      notes,
    }
  }

  /** Nothing can be published to a mirror. It fills itself from its origin, which must be on the target already. */
  private async recreateMirror(config: StreamSettings, existing: StreamInfo | undefined): Promise<Migration> {
    const { to, name } = this
    const origin = config.mirror?.name ?? ''
    if (existing && existing.config.mirror?.name !== origin)
      throw this.differs(`exists on the target, and is no mirror of ${origin}`)
    if (!config.mirror?.external && !(await findStream(to, origin))) {
      throw new JetStreamError(
        'origin_missing',
        `Stream ${name} mirrors ${origin}, which the target lacks`,
        `Migrate ${origin} first.`,
      )
    }
    if (!existing) await createStream(to, config)
    const snapshot = await this.snapshot()
    for (let stored = -1, grewAtMs = 0; !this.options.signal?.aborted; await to.clock.sleep(MIRROR_POLL_MS)) {
      const { messages } = (await streamInfo(to, name)).state
      if (messages > stored) [stored, grewAtMs] = [messages, to.clock.nowMs()]
      if (stored >= snapshot.source.state.messages || to.clock.nowMs() - grewAtMs > to.timeoutMs) break
    }
    const result = await this.pass('verifying', config, snapshot, false)
    if (!result.identical) throw this.differs(`was created on the target, but ${origin} fills it with other messages`)
    return this.moveConsumers(snapshot, result, await consumerNames(to, name))
  }

  private differs(how: string): JetStreamError {
    const nextStep = `To replace it, run ${commandLine('stream', 'rm', this.name)} against the target first.`
    return new JetStreamError('target_differs', `Stream ${this.name} ${how}`, nextStep)
  }
}

function notesOn({ source: { config }, consumers, wanted }: Snapshot, { messages, renumbered }: PassResult): string[] {
  const ages = config.max_age > 0 || config.allow_msg_ttl ? ', so maximum age and TTLs count from now' : ''
  const ephemeral = consumers.filter((consumer) => !wanted.has(consumer) && !consumer.name.startsWith('midge-')).length
  return [
    messages > 0 && `Timestamps are those of the copy${ages}.`,
    renumbered > 0 &&
      `Gaps in sequences are closed: ${counted(renumbered, 'message has', 'messages have')} another sequence or revision.`,
    config.placement && 'Its placement was left out, since it names servers of the source.',
    config.sources?.length &&
      'It goes on from its place in each source. Check it if a source with gaps is migrated later, or has had new messages on the target.',
    ephemeral > 0 && `${counted(ephemeral, 'ephemeral consumer was', 'ephemeral consumers were')} left behind.`,
  ].filter((note) => typeof note === 'string')
}
