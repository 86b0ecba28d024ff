import type { StreamConfig } from '../../protocol/api/stream.js'
import type { ArchivedMessage, ArchivedState } from '../../protocol/backup/archive.js'
import { ArchiveReader, WIDEST_LIMITS } from '../../protocol/backup/archive-reader.js'
import { DamagedBackup } from '../../protocol/backup/damaged-backup.js'
import { parseTimestamp } from '../../protocol/timestamp.js'
import { heapLimitBytes } from '../../store/process-heap.js'
import type { StreamLog } from '../../store/stream-log.js'
import { restorePosition } from '../feed/position.js'
import { readDirectives, ttlSeconds } from '../stream/directives.js'
import { type Extras, readExtras } from './extras.js'
import { restoreConsumer } from './saved-consumer.js'
import type { Unpacker } from './unpacker.js'

/** A stored message may be larger than any publish by the headers that the server added. */
const ADDED_HEADER_BYTES_MAX = 64 * 1024
/** Parsed, a document takes many times its size. */
const HEAP_BYTES_PER_DOCUMENT_BYTE = 48

export interface ArchiveTarget {
  readonly log: StreamLog
  readonly maxPayload: number
  /** Refuses a stream that would not fit with so many more bytes. */
  checkCapacity(moreBytes: number): void
}

/** Unpacks backup format 2, which any server may have written. */
export class ArchiveUnpacker implements Unpacker {
  private readonly reader: ArchiveReader
  private state: ArchivedState | undefined
  private extras: Extras | undefined
  /** Newest first, so that they can be taken from the end. */
  private orphanIds: Extras['ids'] = []

  constructor(
    private readonly target: ArchiveTarget,
    private readonly config: StreamConfig,
    private readonly nowUs: number,
  ) {
    this.reader = new ArchiveReader({
      messageBytes: target.maxPayload + ADDED_HEADER_BYTES_MAX,
      documentBytes: Math.min(Math.floor(heapLimitBytes() / HEAP_BYTES_PER_DOCUMENT_BYTE), WIDEST_LIMITS.documentBytes),
    })
  }

  write(data: Buffer): void {
    const { target, config, nowUs } = this
    for (const item of this.reader.read(data)) {
      if (item.kind === 'state') this.begin(item.state)
      else if (item.kind === 'message') this.store(item)
      else restoreConsumer(target.log.journals, config, item.name, item.consumer, nowUs)
      target.checkCapacity(0)
    }
  }

  finish(): void {
    this.reader.finish()
    const { config, extras } = this
    const { log } = this.target
    const { first_seq: firstSeq, last_seq: lastSeq, last_ts: lastTime = '' } = this.state as ArchivedState
    this.rememberIdsBefore(Infinity)
    log.skipTo(lastSeq, Math.max(parseTimestamp(lastTime) ?? 0, log.index.lastTimeUs))
    const wasPurgedUnused = firstSeq > 0 && log.index.lastSeq === 0
    log.setMeta({ config, createdUs: extras?.created_us ?? this.nowUs, ...(wasPurgedUnused && { wasPurgedUnused }) })
  }

  private begin(state: ArchivedState): void {
    this.target.checkCapacity(state.bytes)
    this.state = state
    this.extras = readExtras(state.midge)
    this.orphanIds = this.extras?.ids.toSorted((one, other) => other.seq - one.seq) ?? []
    for (const position of this.extras?.positions ?? []) restorePosition(this.target.log.journals, position)
  }

  private store({ subject, seq, timeNs, body, headerSize }: ArchivedMessage): void {
    const { config, nowUs } = this
    const { log } = this.target
    const timeUs = Number(timeNs / 1000n)
    if (!Number.isSafeInteger(timeUs) || timeUs < 0) throw new DamagedBackup(`message ${seq} has no valid time`)
    log.append(subject, body, 0, headerSize, body.length, timeUs, seq)
    this.rememberIdsBefore(seq)
    const { id, ttl } = readDirectives(body, 0, headerSize)
    if (id && nowUs < timeUs + (config.duplicate_window ?? 0) / 1000) log.ids.add(id, seq, timeUs)
    const seconds = config.allow_msg_ttl ? ttlSeconds(ttl) : 0
    if (seconds > 0) log.expiries.set(seq, timeUs + seconds * 1e6)
  }

  /** Ids are remembered in order of sequence. */
  private rememberIdsBefore(seq: number): void {
    const { orphanIds } = this
    while (orphanIds.length > 0 && orphanIds[orphanIds.length - 1].seq < seq) {
      const orphan = orphanIds.pop() as Extras['ids'][number]
      this.target.log.ids.add(orphan.id, orphan.seq, orphan.timeUs)
    }
  }
}
