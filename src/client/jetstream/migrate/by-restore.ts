import { Interrupted } from '../../../failure.js'
import type { ConsumerInfo } from '../../../protocol/api/consumer.js'
import type { ArchiveItem } from '../../../protocol/backup/archive.js'
import { plural } from '../../../text/format.js'
import { withinReplicas } from '../backup/fit.js'
import { type ConsumerItem, consumerItem, isIncidental, itemsFromApi } from '../backup/from-api.js'
import { type Items, packItems } from '../backup/items.js'
import { type Spool, withSpool } from '../backup/spool.js'
import { findConsumer } from '../consumers.js'
import { isTransient, JetStreamError, unlessRefused } from '../errors.js'
import { readStream } from '../ordered-reader.js'
import { restoreSnapshot, takeSnapshot } from '../snapshot.js'
import { restoringConfig } from '../staging.js'
import { deleteStream, streamInfo, updateStream } from '../streams.js'
import type { MigrateOptions, Migration, Move, MovedConsumer, Phase } from './migration.js'
import { NOTES } from './notes.js'
import { keepPlaces } from './places.js'
import { compareRestored, mismatch } from './verify.js'

const REPLICA_POLL_MS = 100
/** Replicas that get no further for this long are no longer waited for. */
const REPLICA_PATIENCE_MS = 30_000
/** For a consumer to arrive, which a cluster tries every five seconds, and to elect a leader. */
const CONSUMER_PATIENCE_MS = 15_000

/** Moves a stream as a backup in format 2. The copy is marked as staged until it is verified, and removed if it is not. */
export function moveByRestore(move: Move, options: MigrateOptions): Promise<Migration> {
  return withSpool((spool) => new Restoration(move, options, spool).run())
}

class Restoration {
  private consumers: ConsumerItem[] = []

  constructor(
    private readonly move: Move,
    private readonly options: MigrateOptions,
    private readonly spool: Spool,
  ) {}

  async run(): Promise<Migration> {
    const { move, options } = this
    const { to, source, existing } = move
    const { name } = move.config
    await this.save()
    await this.checkSourceIsStill()
    await this.gatherConsumers()
    const places = await keepPlaces(move, () => this.spool.items())
    const config = { ...move.config, sources: places.sources }
    const items = (phase?: Phase): Items => this.itemsForTarget(places.rewrite, phase)

    if (existing) await unlessRefused(deleteStream(to, name), 'streamNotFound')
    await restoreSnapshot(
      to,
      { config: restoringConfig(config), state: source.state },
      packItems(items('copying')),
      options.signal,
    )
    try {
      const lagging = await this.awaitReplicas()
      const onProgress = options.onPass?.('verifying', source.state.messages)
      const { messages, gone, isRounded } = await compareRestored(to, name, items(), {
        signal: options.signal,
        onProgress,
      })
      const notes = [
        isRounded && NOTES.microseconds,
        gone > 0 && `${plural(gone, 'message')} expired, fired or gave way to newer ones on arrival.`,
        !move.toAbilities.isMidge && messages > 0 && config.duplicate_window && NOTES.ids,
        source.config.placement && NOTES.placement,
        lagging.length > 0 && `The replicas on ${lagging.join(', ')} have yet to catch up.`,
        ...places.notes,
      ].filter((note) => typeof note === 'string')
      const consumers = await this.checkConsumers(gone, notes)
      await this.checkSourceIsStill()
      await updateStream(to, config)
      return {
        stream: name,
        status: 'migrated',
        method: 'restore',
        messages,
        copied: messages + gone,
        verified: true,
        consumers,
        notes,
      }
    } catch (error) {
      await deleteStream(to, name).catch(() => {})
      throw error
    }
  }

  private async save(): Promise<void> {
    const { spool } = this
    const { from, fromAbilities, source, config } = this.move
    const { signal, onPass } = this.options
    const { messages, bytes } = source.state
    const report = onPass?.('reading', messages)
    if (!fromAbilities.hasFormat2) return spool.fill(counting(itemsFromApi(from, source, [], signal), report))
    let savedBytes = 0
    const write = (chunk: Uint8Array): void => {
      spool.write(chunk)
      report?.(Math.min(Math.round(((savedBytes += chunk.length) / (bytes || 1)) * messages), messages))
    }
    await takeSnapshot(from, config.name, {}, write, signal)
  }

  /** What a stream copies or schedules by itself, it also will on the target. What a client publishes would be lost. */
  private async checkSourceIsStill(): Promise<void> {
    const { from, source, config } = this.move
    const start = { seq: source.state.last_seq + 1 }
    if (config.mirror || (await streamInfo(from, config.name)).state.last_seq < start.seq) return
    for await (const { headers } of readStream(from, config.name, { start, untilEnd: true, headersOnly: true })) {
      if (headers.some(([name]) => /^Nats-(Stream-Source|Scheduler|Marker-Reason)$/.test(name))) continue
      const nextStep = 'Stop its publishers, and run the command again.'
      throw new JetStreamError('source_busy', `Stream ${config.name} kept changing while it was copied`, nextStep)
    }
  }

  /** A backup leaves out the consumers that are kept in memory, and may have some that are not the user's. */
  private async gatherConsumers(): Promise<void> {
    const { from, source, consumers } = this.move
    for await (const item of this.spool.items()) {
      if (item.kind === 'message') break
      if (item.kind === 'consumer' && !isIncidental(item.name, item.consumer.config)) this.consumers.push(item)
    }
    const saved = new Set(this.consumers.map(({ name }) => name))
    for (const consumer of consumers)
      if (!saved.has(consumer.name)) this.consumers.push(await consumerItem(from, source, consumer))
  }

  private async *itemsForTarget(
    rewrite: (message: ArchiveItem & { kind: 'message' }) => ArchiveItem,
    phase?: Phase,
  ): AsyncGenerator<ArchiveItem> {
    const { consumers, move, options } = this
    const report = phase && options.onPass?.(phase, move.source.state.messages)
    for await (const item of counting(this.spool.items(), report)) {
      if (item.kind === 'message') yield rewrite(item)
      if (item.kind !== 'state') continue
      yield { kind: 'state', state: { ...item.state, consumer_count: consumers.length } }
      for (const consumer of consumers) yield withinReplicas(consumer, move.config)
    }
  }

  /** A restore goes to one server, from which the others then fetch it. Returns those that have not. */
  private async awaitReplicas(): Promise<string[]> {
    const { to, config } = this.move
    for (let leastLag = Infinity, giveUpAtMs = 0; ; await to.clock.sleep(REPLICA_POLL_MS)) {
      if (this.options.signal?.aborted) throw new Interrupted()
      const { cluster } = await streamInfo(to, config.name)
      const behind = cluster?.replicas?.filter(({ current, lag }) => !current || lag) ?? []
      const lag = behind.reduce((sum, replica) => sum + 1 + (replica.lag ?? 0), 0)
      if (lag < leastLag) [leastLag, giveUpAtMs] = [lag, to.clock.nowMs() + REPLICA_PATIENCE_MS]
      const hasQuorum = 2 * behind.length < (config.num_replicas ?? 1)
      const isOver = to.clock.nowMs() > giveUpAtMs
      if (hasQuorum && (isOver || behind.every(({ offline }) => offline))) return behind.map(({ name }) => name)
      if (isOver) throw new JetStreamError('timeout', `The replicas of ${config.name} do not catch up`)
    }
  }

  /** A cluster sets consumers up after it has answered the restore. Until then one is missing, or counts too little. */
  private async settledCopy(name: string, leftMin: number, giveUpAtMs: number): Promise<ConsumerInfo | undefined> {
    const { to, toAbilities, config } = this.move
    for (; toAbilities.isCluster && to.clock.nowMs() < giveUpAtMs; await to.clock.sleep(REPLICA_POLL_MS)) {
      if (this.options.signal?.aborted) throw new Interrupted()
      const copy = await findConsumer(to, config.name, name).catch((error: unknown) => {
        if (!isTransient(error)) throw error
      })
      if (copy?.cluster?.leader && (left(copy) >= leftMin || copy.push_bound)) return copy
    }
    return findConsumer(to, config.name, name)
  }

  private async checkConsumers(goneMessages: number, notes: string[]): Promise<MovedConsumer[]> {
    const { from, to, config, consumers } = this.move
    const giveUpAtMs = to.clock.nowMs() + CONSUMER_PATIENCE_MS
    const moved: MovedConsumer[] = []
    for (const original of consumers) {
      const { name } = original
      const copy = await this.settledCopy(name, left(original) - goneMessages, giveUpAtMs)
      // An ephemeral one may be gone already, for want of a client.
      if (!copy && !original.config.durable_name) notes.push(`The ephemeral consumer ${name} has ended.`)
      else if (!copy) throw mismatch(config.name, `the consumer ${name} is missing`)
      if (!copy) continue
      if (left(copy) + goneMessages < left(original) && !copy.push_bound) {
        // Its clients may have gone on meanwhile.
        const now = (await findConsumer(from, config.name, name)) ?? original
        if (left(copy) + goneMessages < left(now)) {
          throw mismatch(config.name, `the consumer ${name} has ${left(copy)} messages left, and not ${left(now)}`)
        }
      }
      if (copy.num_ack_pending < original.num_ack_pending && copy.num_pending > original.num_pending) {
        notes.push(NOTES.again(name, copy.num_pending - original.num_pending))
      }
      const passed = copy.num_ack_pending > 0 ? copy.ack_floor : copy.delivered
      moved.push({ name, start_seq: passed.stream_seq + 1, pending: left(copy) })
    }
    return moved
  }
}

function left({ num_pending: pending, num_ack_pending: unacked }: ConsumerInfo): number {
  return pending + unacked
}

async function* counting(items: Items, report: ((done: number) => void) | undefined): AsyncGenerator<ArchiveItem> {
  let done = 0
  for await (const item of items) {
    if (item.kind === 'message') report?.(++done)
    yield item
  }
}
