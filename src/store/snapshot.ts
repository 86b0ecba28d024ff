// The snapshots of midge 0.1 are a run of the log's own records: the opening, the live messages, a restatement, and one
// commit. They are still read, and no longer written.
import { StoreError } from './errors.js'
import { HEAD_BYTES, Kind, MARK, OPENING_BYTES, Records } from './format/records.js'
import { StateDecoder } from './format/state-decoder.js'
import { StoredMessage } from './stored-message.js'
import type { StreamLog } from './stream-log.js'

const RECORD_BYTES_MAX = 1024 * 1024 * 1024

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
      for (const journal of this.log.journals.list()) journal.replay(() => {})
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
