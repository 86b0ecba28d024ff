// A snapshot is a run of the log's own records: the opening, the live messages, a restatement, and one commit.
import { randomBytes } from 'node:crypto'

import { StoreError } from './errors.js'
import { RecordWriter } from './format/record-writer.js'
import { HEAD_BYTES, Kind, MARK, OPENING_BYTES, Records } from './format/records.js'
import { restate } from './format/restatement.js'
import { StateDecoder } from './format/state-decoder.js'
import { StateEncoder } from './format/state-encoder.js'
import { unpackEntries } from './state/entries.js'
import type { Journal } from './state/journal.js'
import { StoredMessage } from './stored-message.js'
import type { StreamLog } from './stream-log.js'

const CHUNK_BYTES = 128 * 1024
const RECORD_BYTES_MAX = 1024 * 1024 * 1024
/** How often an export goes back for what was published meanwhile, before it takes the rest in one go. */
const CATCH_UP_ROUNDS = 8

/**
 * A log of either type as chunks of about 128 KiB. The log may change between chunks: the snapshot is of the moment
 * at which the last one is made. Draw each from a turn of its own, not in the middle of changing the log.
 */
export function* exportLog(log: StreamLog, keeps?: (journal: Journal) => boolean): Generator<Buffer> {
  const { index } = log
  const out = new RecordWriter(randomBytes(4).readInt32LE())
  out.opening()
  let roundEndSeq = index.lastSeq
  for (let seq = index.next(1), round = 0; seq > 0; seq = index.next(seq + 1)) {
    if (seq > roundEndSeq) [roundEndSeq, round] = [index.lastSeq, round + 1]
    const message = log.load(seq)
    if (message === undefined) continue
    out.message(message.subject, message.bytes, message.start, message.headerSize, message.end, message.timeUs, seq)
    if (out.length < CHUNK_BYTES || round >= CATCH_UP_ROUNDS) continue
    const chunk = Buffer.from(out.bytes.subarray(0, out.length))
    out.drop(out.length)
    yield chunk
  }

  const encoder = new StateEncoder(undefined, 'copy')
  for (const slices = restate(log.contents, encoder, keeps); !slices.next().done;) encoder.drain(out)
  encoder.drain(out)
  out.commit(index.lastSeq, index.lastTimeUs, 0)
  for (let at = 0; at < out.length; at += CHUNK_BYTES)
    yield out.bytes.subarray(at, Math.min(at + CHUNK_BYTES, out.length))
}

/** Fills an empty log from a snapshot, in chunks of any size. If either method throws a StoreError, delete the log. */
export class LogImporter {
  private readonly decoder: StateDecoder
  private readonly message = new StoredMessage()
  private chunks: Uint8Array[] = []
  private heldBytes = 0
  private neededBytes = 2 * OPENING_BYTES
  private salt: number | undefined
  private isComplete = false

  constructor(private readonly log: StreamLog) {
    this.decoder = new StateDecoder(log.contents)
  }

  /** The `meta` of the log that was exported, once `finish` has returned. */
  get meta(): unknown {
    return this.decoder.stream?.meta
  }

  /** The chunk is copied. */
  write(chunk: Uint8Array): void {
    this.chunks.push(Buffer.from(chunk))
    this.heldBytes += chunk.length
    if (this.heldBytes < this.neededBytes) return
    const records = new Records(Buffer.concat(this.chunks))
    const rest = records.bytes.subarray(refusingNonsense(() => this.applyWhole(records)))
    this.chunks = [rest]
    this.heldBytes = rest.length
  }

  finish(): void {
    if (!this.isComplete || this.heldBytes > 0) throw new StoreError('damaged', 'the snapshot is incomplete')
    refusingNonsense(() => {
      this.decoder.finish()
      for (const { recovered } of this.log.journals.list())
        for (const packed of recovered) unpackEntries(packed, () => {})
    })
  }

  /** Returns where the first unfinished record starts. */
  private applyWhole(records: Records): number {
    const { length } = records.bytes
    this.salt ??= records.openingSalt('The snapshot')
    if (this.salt === undefined) throw new StoreError('damaged', 'this is not a snapshot made by midge')
    for (let at = 0; ; at += this.neededBytes) {
      this.neededBytes = HEAD_BYTES
      if (at + HEAD_BYTES > length) return at
      this.neededBytes = records.length(at)
      const isPlausible = records.view.getUint16(at + 8, true) === MARK && this.neededBytes <= RECORD_BYTES_MAX
      if (isPlausible && at + this.neededBytes > length) return at
      if (this.isComplete || !records.isIntact(at, length, this.salt))
        throw new RangeError('A record fails its checksum')
      this.apply(records, at)
    }
  }

  private apply(records: Records, at: number): void {
    const { log, message } = this
    if (records.kind(at) === Kind.commit) {
      if (records.seq(at) !== log.index.lastSeq) throw new RangeError('Its last messages are missing')
      this.isComplete = true
    }
    if (!records.isMessage(at)) return this.decoder.apply(records, at)
    records.locateBody(at, message)
    const { bytes, start, headerSize, end } = message
    const [subject, seq, timeUs] = [records.subject(at), records.seq(at), records.timeUs(at)]
    if (subject === '' || start + headerSize > end || !Number.isSafeInteger(seq) || !Number.isInteger(timeUs)) {
      throw new RangeError('A message is malformed')
    }
    log.append(subject, bytes, start, headerSize, end, timeUs, seq)
  }
}

/** A snapshot comes from a client, so a record with a good checksum may still be nonsense. */
function refusingNonsense<Result>(action: () => Result): Result {
  try {
    return action()
  } catch (cause) {
    if (cause instanceof StoreError) throw cause
    throw new StoreError('damaged', `the snapshot is damaged (${(cause as Error).message})`, { cause })
  }
}
