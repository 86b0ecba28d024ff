import { type ArchiveItem, CONSUMER_PREFIX, MAGIC, STATE_NAME } from './archive.js'
import { parseConsumer, parseState } from './archive-documents.js'
import { DamagedBackup } from './damaged-backup.js'
import { HeldBytes } from './held-bytes.js'

/** The longest subject that a store takes. */
const NAME_BYTES_MAX = 0xffff
const VARINT_BYTES_MAX = 10
const MIB = 1024 * 1024

/** A record that says it is larger is refused before any of it is read. */
export interface ArchiveLimits {
  messageBytes: number
  /** Of the stream's state, or of one consumer's. */
  documentBytes: number
}

/** As large as any server allows. */
export const WIDEST_LIMITS: ArchiveLimits = { messageBytes: 65 * MIB, documentBytes: 256 * MIB }

interface Head {
  nameSize: number
  timeNs: bigint
  seq: number
  headerSize: number
  /** Of headers and payload. */
  size: number
  /** Where the name starts. */
  end: number
}

/** Reads format 2 from what its frames held, in pieces of any size. Its methods throw DamagedBackup. */
export class ArchiveReader {
  private readonly held = new HeldBytes()
  private expects: 'magic' | 'state' | 'consumer' | 'message' | 'nothing' = 'magic'
  private consumersLeft = 0
  private lastSeq = 0

  constructor(private readonly limits: ArchiveLimits = WIDEST_LIMITS) {}

  /** A message's body may be a view of `data`. */
  *read(data: Buffer): Generator<ArchiveItem> {
    const bytes = this.held.join(data)
    let at = 0
    if (this.expects === 'magic') {
      if (bytes.length < MAGIC.length) return this.held.hold(bytes, MAGIC.length)
      if (!bytes.subarray(0, MAGIC.length).equals(MAGIC)) throw new DamagedBackup('it is not in backup format 2')
      this.expects = 'state'
      at = MAGIC.length
    }
    while (at < bytes.length) {
      const head = readHead(bytes, at)
      if (head === undefined) return this.held.hold(bytes.subarray(at), 0)
      this.checkHead(head)
      const bodyStart = head.end + head.nameSize
      const end = bodyStart + head.size
      if (end > bytes.length) return this.held.hold(bytes.subarray(at), end - at)
      const item = this.toItem(head, bytes.toString('utf8', head.end, bodyStart), bytes.subarray(bodyStart, end))
      if (item) yield item
      at = end
    }
  }

  finish(): void {
    if (this.expects === 'nothing' && this.held.length === 0) return
    const place = this.expects === 'message' && this.lastSeq > 0 ? ` after sequence ${this.lastSeq}` : ''
    throw new DamagedBackup(this.expects === 'nothing' ? 'it goes on after its end' : `it is cut short${place}`)
  }

  private checkHead({ nameSize, size, headerSize, seq }: Head): void {
    const { expects, limits } = this
    if (expects === 'nothing') throw new DamagedBackup('it goes on after its end')
    if (!Number.isSafeInteger(seq + 1)) throw new DamagedBackup('a sequence is above 2^53')
    if (nameSize > NAME_BYTES_MAX)
      throw new DamagedBackup(`a name of ${nameSize} bytes is over the limit of ${NAME_BYTES_MAX}`)
    const limit = expects === 'message' ? limits.messageBytes : limits.documentBytes
    const what = expects === 'message' ? `message ${seq}` : `a ${expects === 'state' ? 'stream' : 'consumer'}'s state`
    if (size > limit) throw new DamagedBackup(`${what} has ${size} bytes, which is over the limit of ${limit}`)
    if (expects !== 'message' && headerSize > 0) throw new DamagedBackup(`${what} is damaged`)
  }

  private toItem({ seq, timeNs, headerSize }: Head, name: string, body: Buffer): ArchiveItem | undefined {
    if (this.expects === 'state') {
      if (name !== STATE_NAME) throw new DamagedBackup(`it does not begin with ${STATE_NAME}`)
      const state = parseState(name, body)
      this.lastSeq = Math.max(state.first_seq - 1, 0)
      this.awaitConsumers(state.consumer_count)
      return { kind: 'state', state }
    }
    if (this.expects === 'consumer') {
      if (!name.startsWith(CONSUMER_PREFIX)) throw new DamagedBackup(`it lacks ${this.consumersLeft} of its consumers`)
      this.awaitConsumers(this.consumersLeft - 1)
      return { kind: 'consumer', name: name.slice(CONSUMER_PREFIX.length), consumer: parseConsumer(name, body) }
    }
    if (seq === 0 && name === '' && body.length === 0) return void (this.expects = 'nothing')
    if (seq <= this.lastSeq) throw new DamagedBackup(`message ${seq} is out of order after ${this.lastSeq}`)
    // White space in a subject would break the frame of every delivery.
    if (!/^[^ \t\r\n]+$/.test(name)) throw new DamagedBackup(`message ${seq} has no valid subject`)
    this.lastSeq = seq
    return { kind: 'message', subject: name, seq, timeNs, headerSize, body }
  }

  private awaitConsumers(count: number): void {
    this.consumersLeft = count
    this.expects = count > 0 ? 'consumer' : 'message'
  }
}

/** Undefined if the bytes end first. */
function readHead(bytes: Buffer, start: number): Head | undefined {
  const numbers: number[] = []
  let at = start
  let zigzag = 0n
  while (numbers.length < 5) {
    const from = at
    let value = 0
    for (let scale = 1, byte = 0x80; byte >= 0x80; scale *= 0x80) {
      if (at - from === VARINT_BYTES_MAX) throw new DamagedBackup('a record is damaged')
      if (at === bytes.length) return undefined
      byte = bytes[at++]
      value += (byte & 0x7f) * scale
    }
    // The time is the one number that a double cannot hold.
    if (numbers.length === 1)
      for (let back = at - 1; back >= from; back--) zigzag = (zigzag << 7n) | BigInt(bytes[back] & 0x7f)
    numbers.push(value)
  }
  const [nameSize, , seq, headerSize, payloadSize] = numbers
  const timeNs = zigzag & 1n ? -(zigzag + 1n) / 2n : zigzag / 2n
  return { nameSize, timeNs, seq, headerSize, size: headerSize + payloadSize, end: at }
}
