import { commandLine } from '../../../text/command-line.js'
import { consumersToMove, firstWantedSeq } from '../backup/from-api.js'
import type { ConsumerInfo } from '../../../protocol/api/consumer.js'
import type { StreamInfo } from '../../../protocol/api/stream.js'
import { consumerNames } from '../consumers.js'
import { isTransient, JetStreamError } from '../errors.js'
import { stagingConfig } from '../staging.js'
import { createStream, deleteStream, streamInfo, type StreamSettings, updateStream } from '../streams.js'
import { moveConsumer } from './consumers.js'
import { type PassResult, reconcile } from './messages.js'
import type { MigrateOptions, Migration, Move, MovedConsumer, Phase } from './migration.js'
import { NOTES } from './notes.js'
import { mismatch } from './verify.js'

/** A pass that changes the copy is followed by one that checks it. More are needed only if the source is in use. */
const PASSES_MAX = 5
const MIRROR_POLL_MS = 100
/** After these the same command goes on from what the copy holds. */
const RESUMABLE = ['interrupted', 'source_busy']

interface Snapshot {
  source: StreamInfo
  consumers: ConsumerInfo[]
  /** The first sequence that each durable consumer still wants. */
  wanted: Map<ConsumerInfo, number>
}

/** Moves a stream to a server that takes no backup in format 2. The copy is its own record of progress. */
export class Republication {
  private readonly config: StreamSettings

  constructor(
    private readonly move: Move,
    private readonly options: MigrateOptions,
    /** Over all attempts. */
    private readonly tally: { copied: number },
  ) {
    this.config = { ...move.config }
  }

  async run(): Promise<Migration> {
    const { config } = this
    const { to, existing, source } = this.move
    if (config.mirror && existing && existing.config.mirror?.name !== config.mirror.name) {
      throw this.differs(`exists on the target, and is no mirror of ${config.mirror.name}`)
    }
    if (config.mirror && existing) return this.awaitMirror()
    // Starting where the source does keeps every sequence up to its first gap.
    const { first_seq: firstSeq } = source.state
    if (!config.mirror) config.first_seq = existing ? existing.config.first_seq : firstSeq > 1 ? firstSeq : undefined
    await (existing ? updateStream : createStream)(to, config.mirror ? config : stagingConfig(config, 'migrate'))
    try {
      return await (config.mirror ? this.awaitMirror() : this.fill())
    } catch (error) {
      const isResumable = isTransient(error) || RESUMABLE.includes((error as { code?: string }).code ?? '')
      if (!isResumable) await deleteStream(to, config.name).catch(() => {})
      throw error
    }
  }

  /** A stream that is not staged may be in use, so it is only compared. */
  async compare(): Promise<Migration> {
    const { config } = this
    const snapshot = await this.snapshot()
    const result = await this.pass('verifying', snapshot, false)
    if (!result.identical) throw this.differs('already exists on the target, with other messages')
    const present = await consumerNames(this.move.to, config.name)
    const absent = [...snapshot.wanted.keys()].map(({ name }) => name).filter((name) => !present.includes(name))
    const notes = [
      ...differences(result, config),
      'Its configuration and consumers on the target were left as they are.',
    ]
    if (absent.length > 0) notes.push(`The target lacks the consumers ${absent.join(', ')}.`)
    return { ...this.outcome(result, [], notes), status: 'already_there', method: null }
  }

  private async fill(): Promise<Migration> {
    const { config } = this
    const { from, to, source } = this.move
    for (let passes = 1; passes <= PASSES_MAX; passes++) {
      const snapshot = await this.snapshot()
      const result = await this.pass(passes === 1 ? 'copying' : 'verifying', snapshot, true)
      if (!result.identical) continue
      const migration = await this.moveConsumers(snapshot, result)
      await updateStream(to, config)
      return migration
    }
    const { state: now } = await streamInfo(from, config.name)
    if (now.last_seq === source.state.last_seq && now.messages === source.state.messages) {
      throw mismatch(config.name, 'its messages differ')
    }
    const nextStep = 'Stop its publishers and consumers, and run the command again; it goes on from here.'
    throw new JetStreamError('source_busy', `Stream ${config.name} kept changing while it was copied`, nextStep)
  }

  /** Nothing can be published to a mirror. It fills itself from its origin, which is on the target already. */
  private async awaitMirror(): Promise<Migration> {
    const { to } = this.move
    const { name, mirror } = this.config
    const snapshot = await this.snapshot()
    for (let stored = -1, grewAtMs = 0; !this.options.signal?.aborted; await to.clock.sleep(MIRROR_POLL_MS)) {
      const { messages } = (await streamInfo(to, name)).state
      if (messages > stored) [stored, grewAtMs] = [messages, to.clock.nowMs()]
      if (stored >= snapshot.source.state.messages || to.clock.nowMs() - grewAtMs > to.timeoutMs) break
    }
    const result = await this.pass('verifying', snapshot, false)
    if (result.identical) return this.moveConsumers(snapshot, result, await consumerNames(to, name))
    const how = `${mirror?.name} fills it with other messages`
    throw this.move.existing ? this.differs(`exists on the target, but ${how}`) : mismatch(name, how)
  }

  private async snapshot(): Promise<Snapshot> {
    const { from } = this.move
    const consumers = await consumersToMove(from, this.config.name)
    const source = await streamInfo(from, this.config.name)
    const wanted = new Map<ConsumerInfo, number>()
    for (const consumer of consumers.filter(({ config }) => config.durable_name)) {
      wanted.set(consumer, await firstWantedSeq(from, source, consumer))
    }
    return { source, consumers, wanted }
  }

  private pass(phase: Phase, snapshot: Snapshot, repair: boolean): Promise<PassResult> {
    const { config, tally } = this
    const { from, to, toAbilities } = this.move
    const { signal, onPass } = this.options
    const onProgress = onPass?.(phase, snapshot.source.state.messages)
    const landmarks = [...snapshot.wanted.values()]
    const onCopied = (messages: number): void => void (tally.copied += messages)
    return reconcile({ from, to, toAbilities, config, repair, landmarks, signal, onProgress, onCopied })
  }

  private async moveConsumers(snapshot: Snapshot, result: PassResult, present: string[] = []): Promise<Migration> {
    const { config } = this
    const { to } = this.move
    const copy = await streamInfo(to, config.name)
    const ephemeral = snapshot.consumers.length - snapshot.wanted.size
    const notes = [
      ...differences(result, config),
      result.messages > 0 && config.duplicate_window && NOTES.ids,
      snapshot.source.config.placement && NOTES.placement,
      config.sources && NOTES.sources,
      ephemeral > 0 && NOTES.ephemeral(ephemeral),
    ].filter((note) => typeof note === 'string')
    const consumers: MovedConsumer[] = []
    for (const [consumer, seq] of snapshot.wanted) {
      if (present.includes(consumer.name)) continue
      consumers.push(await moveConsumer(to, copy, consumer, result.places.get(seq) ?? copy.state.last_seq + 1, notes))
    }
    return this.outcome(result, consumers, notes)
  }

  private outcome({ messages }: PassResult, consumers: MovedConsumer[], notes: string[]): Migration {
    const { copied } = this.tally
    return {
      stream: this.config.name,
      status: 'migrated',
      method: 'publish',
      messages,
      copied,
      verified: true,
      consumers,
      notes,
    }
  }

  private differs(how: string): JetStreamError {
    const { name } = this.config
    const nextStep = `To replace it, run ${commandLine('stream', 'rm', name)} against the target first.`
    return new JetStreamError('target_differs', `Stream ${name} ${how}`, nextStep)
  }
}

function differences({ isRetimed, renumbered, droppedHeaders }: PassResult, config: StreamSettings): string[] {
  return [
    isRetimed && NOTES.times(config),
    renumbered > 0 && NOTES.renumbered(renumbered),
    droppedHeaders.size > 0 && NOTES.headers(droppedHeaders),
  ].filter((note) => typeof note === 'string')
}
