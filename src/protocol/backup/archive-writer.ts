import { stringifyExactJson } from '../api/exact-json.js'
import { ByteWriter } from '../bytes.js'
import { type ArchiveItem, CONSUMER_PREFIX, MAGIC, STATE_NAME } from './archive.js'
import { inFrames, S2_IDENTIFIER } from './s2-frames.js'

const CHUNK_BYTES = 128 * 1024
/** Five varints. */
const HEAD_BYTES_MAX = 50
const END = Buffer.alloc(5)

/** Makes a backup in format 2, frames included, of items that come in its order. */
export class ArchiveWriter {
  private out = new ByteWriter(Buffer.allocUnsafeSlow(2 * CHUNK_BYTES))
  private hasStarted = false

  constructor() {
    this.out.copy(MAGIC, 0, MAGIC.length)
  }

  /** The item is copied. Returns the next bytes of the backup whenever there are about 128 KiB of them. */
  add(item: ArchiveItem): Buffer | undefined {
    if (item.kind === 'message') this.record(item.subject, item.timeNs, item.seq, item.headerSize, item.body)
    else if (item.kind === 'state') this.document(STATE_NAME, item.state)
    else this.document(CONSUMER_PREFIX + item.name, item.consumer)
    return this.out.length < CHUNK_BYTES ? undefined : this.take()
  }

  /** Returns the last bytes. */
  end(): Buffer {
    this.out.copy(END, 0, END.length)
    return this.take()
  }

  private document(name: string, value: object): void {
    this.record(name, 0n, 0, 0, Buffer.from(stringifyExactJson(value)))
  }

  private record(name: string, timeNs: bigint, seq: number, headerSize: number, body: Buffer): void {
    const nameSize = Buffer.byteLength(name)
    this.makeRoom(HEAD_BYTES_MAX + nameSize + body.length + END.length)
    this.varint(nameSize)
    let zigzag = timeNs < 0n ? -2n * timeNs - 1n : 2n * timeNs
    for (; zigzag >= 0x80n; zigzag >>= 7n) this.out.byte(Number(zigzag & 0x7fn) | 0x80)
    this.out.byte(Number(zigzag))
    this.varint(seq)
    this.varint(headerSize)
    this.varint(body.length - headerSize)
    this.out.text(name)
    this.out.copy(body, 0, body.length)
  }

  private varint(value: number): void {
    let rest = value
    for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) this.out.byte((rest % 0x80) | 0x80)
    this.out.byte(rest)
  }

  private makeRoom(bytes: number): void {
    const old = this.out
    if (old.room >= bytes) return
    this.out = new ByteWriter(Buffer.allocUnsafeSlow(old.length + bytes))
    this.out.copy(old.bytes, 0, old.length)
  }

  private take(): Buffer {
    const frames = inFrames(this.out.bytes.subarray(0, this.out.length))
    this.out.length = 0
    if (this.hasStarted) return frames
    this.hasStarted = true
    return Buffer.concat([S2_IDENTIFIER, frames])
  }
}
