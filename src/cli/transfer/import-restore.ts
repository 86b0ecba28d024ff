import type { JetStreamApi } from '../../client/jetstream/api.js'
import type { Abilities } from '../../client/jetstream/backup/abilities.js'
import { messageItem, packItems } from '../../client/jetstream/backup/items.js'
import { type Spool, withSpool } from '../../client/jetstream/backup/spool.js'
import { lifetimeMs } from '../../client/jetstream/migrate/verify.js'
import { restoreSnapshot } from '../../client/jetstream/snapshot.js'
import { type StreamSettings, updateStream } from '../../client/jetstream/streams.js'
import { Interrupted } from '../../failure.js'
import { invalidFile } from '../../files/text.js'
import type { ArchiveItem } from '../../protocol/backup/archive.js'
import { headerValue } from '../../protocol/headers.js'
import { plural } from '../../text/format.js'
import { advising } from '../jetstream/lookup.js'
import type { ExportedMessage, ExportEntry } from './export-format.js'

const NO_MESSAGES = { messages: 0, bytes: 0, first_seq: 0, last_seq: 0, consumer_count: 0 }
/** A message that is this near its end would hardly outlast the import. */
const EXPIRY_MARGIN_MS = 1000

export interface RestoreImport {
  api: JetStreamApi
  server: Abilities
  config: StreamSettings
  /** Whether to number and time the messages anew, whatever the input says. */
  renumbers: boolean
  signal: AbortSignal
  onProgress(stored: number): void
  warn(text: string): void
}

/** Creates a stream from an export as from a backup. All of the input is read before anything is created. */
export function importByRestore(job: RestoreImport, entries: AsyncIterable<ExportEntry>): Promise<number> {
  return withSpool((spool) => new Import(job, spool).run(entries))
}

class Import {
  private readonly state = { ...NO_MESSAGES }
  private readonly nowNs: bigint
  private lastTimeNs = 0n
  private moved = 0
  private expired = 0

  constructor(
    private readonly job: RestoreImport,
    private readonly spool: Spool,
  ) {
    this.nowNs = BigInt(job.api.clock.wallUs()) * 1000n
  }

  async run(entries: AsyncIterable<ExportEntry>): Promise<number> {
    const { api, config, signal, warn } = this.job
    await this.spool.fill(this.read(entries))
    const { state, moved, expired } = this
    if (moved > 0)
      warn(
        `${plural(moved, 'message gets', 'messages get')} a later sequence or time, since those of the input do not rise`,
      )
    if (expired > 0) warn(`The timestamps are new, since ${plural(expired, 'message')} would have expired by now`)
    if (state.messages === 0 && config.first_seq)
      [state.first_seq, state.last_seq] = [config.first_seq, config.first_seq - 1]
    await advising(
      restoreSnapshot(api, { config: { ...config, sealed: false }, state }, packItems(this.send()), signal),
      {
        streamMaxBytesRequired: 'Give a size with --max-bytes.',
        streamReplicasNotSupported: 'Leave out --replicas, or connect to a cluster.',
      },
    )
    // nats-server notes which API level a stream needs only when it is created or updated.
    await updateStream(api, config)
    return state.messages
  }

  private async *read(entries: AsyncIterable<ExportEntry>): AsyncGenerator<ArchiveItem> {
    const { config, server, signal } = this.job
    yield { kind: 'state', state: NO_MESSAGES }
    for await (const entry of entries) {
      if (signal.aborted) break
      if (!('message' in entry)) continue
      const item = messageItem(entry.message, ...this.place(entry))
      const most = Math.min(
        server.maxPayload,
        (config.max_msg_size ?? 0) > 0 ? (config.max_msg_size as number) : Infinity,
      )
      if (item.body.length > most)
        throw invalidFile(entry.place, `the message has ${item.body.length} bytes, and the limit is ${most}`)
      this.state.messages++
      this.state.bytes += item.body.length
      yield item
    }
    if (signal.aborted) throw new Interrupted()
  }

  /** A message keeps its sequence and time as far as they rise. */
  private place({ message, seq: ownSeq, timeNs: ownTimeNs }: ExportedMessage): [seq: number, timeNs: bigint] {
    const { state, nowNs } = this
    const { config, renumbers } = this.job
    const leastSeq = Math.max(state.last_seq + 1, config.first_seq ?? 1)
    const [wantedSeq = leastSeq, wantedNs = nowNs] = renumbers ? [] : [ownSeq, ownTimeNs]
    if (wantedSeq < leastSeq || wantedNs < this.lastTimeNs) this.moved++
    state.last_seq = Math.max(wantedSeq, leastSeq)
    state.first_seq ||= state.last_seq
    if (wantedNs > this.lastTimeNs) this.lastTimeNs = wantedNs
    const ageMs = Number(nowNs - this.lastTimeNs) / 1e6
    if (ageMs > 0 && ageMs + EXPIRY_MARGIN_MS > lifetimeMs(headerValue(message.headers, 'Nats-TTL'), config))
      this.expired++
    return [state.last_seq, this.lastTimeNs]
  }

  private async *send(): AsyncGenerator<ArchiveItem> {
    let sent = 0
    for await (const item of this.spool.items()) {
      if (item.kind !== 'message') yield { kind: 'state', state: this.state }
      else yield this.expired > 0 ? { ...item, timeNs: this.nowNs } : item
      this.job.onProgress(sent++)
    }
  }
}
