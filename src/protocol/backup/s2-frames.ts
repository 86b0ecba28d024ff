// Every backup is an S2 stream: an identifier, then frames. We write only those that hold data as it is.
//
//     | ff | 6 as u24 | S2sTwO |   then many of   | kind u8 | length u24 | masked CRC-32C of the data | data or block |
import { maskedCrc } from './crc32c.js'
import { DamagedBackup } from './damaged-backup.js'
import { HeldBytes } from './held-bytes.js'
import { BLOCK_BYTES_MAX, decompressBlock } from './s2-block.js'

export const S2_IDENTIFIER: Buffer = Buffer.from('\xff\x06\x00\x00S2sTwO', 'latin1')
const SNAPPY_IDENTIFIER = Buffer.from('\xff\x06\x00\x00sNaPpY', 'latin1')
const COMPRESSED = 0x00
const STORED = 0x01
/** From here on a frame is padding or an index, which a reader may pass over. */
const SKIPPABLE = 0x80
const IDENTIFIER = 0xff
const HEAD_BYTES = 4
const CRC_BYTES = 4
/** What every reader of Snappy takes. */
const WRITTEN_BYTES_MAX = 64 * 1024
/** Compression can make a block a little larger. */
const FRAME_BYTES_MAX = BLOCK_BYTES_MAX * 1.25

export function inFrames(data: Buffer): Buffer {
  const pieces: Buffer[] = []
  for (let start = 0; start < data.length; start += WRITTEN_BYTES_MAX) {
    const piece = data.subarray(start, start + WRITTEN_BYTES_MAX)
    const head = Buffer.of(STORED, 0, 0, 0, 0, 0, 0, 0)
    head.writeUIntLE(CRC_BYTES + piece.length, 1, 3)
    head.writeUInt32LE(maskedCrc(piece), HEAD_BYTES)
    pieces.push(head, piece)
  }
  return Buffer.concat(pieces)
}

/** Takes the frames off a stream that comes in chunks of any size. Its methods throw DamagedBackup. */
export class FrameReader {
  private readonly held = new HeldBytes()
  private hasStarted = false;

  /** Yields at most 4 MiB at a time, however far the chunk expands. What it yields may be a view of the chunk. */
  *read(chunk: Buffer): Generator<Buffer> {
    let rest = this.held.join(chunk)
    let frameBytes = HEAD_BYTES
    for (; rest.length >= HEAD_BYTES; rest = rest.subarray(frameBytes), frameBytes = HEAD_BYTES) {
      const [kind] = rest
      frameBytes += rest.readUIntLE(1, 3)
      this.checkHead(kind, frameBytes)
      if (rest.length < frameBytes) break
      const frame = rest.subarray(0, frameBytes)
      if (kind === IDENTIFIER) this.identify(frame)
      else if (kind < SKIPPABLE) yield dataOf(frame)
    }
    this.held.hold(rest, frameBytes)
  }

  finish(): void {
    if (!this.hasStarted) throw notS2()
    if (this.held.length > 0) throw new DamagedBackup('it is cut short')
  }

  private checkHead(kind: number, frameBytes: number): void {
    if (kind === IDENTIFIER ? frameBytes !== S2_IDENTIFIER.length : !this.hasStarted) throw notS2()
    if (kind >= SKIPPABLE) return
    if (kind > STORED || frameBytes < HEAD_BYTES + CRC_BYTES || frameBytes > FRAME_BYTES_MAX) {
      throw new DamagedBackup('a frame is damaged')
    }
  }

  private identify(frame: Buffer): void {
    if (!frame.equals(S2_IDENTIFIER) && !frame.equals(SNAPPY_IDENTIFIER)) throw notS2()
    this.hasStarted = true
  }
}

function dataOf(frame: Buffer): Buffer {
  const body = frame.subarray(HEAD_BYTES + CRC_BYTES)
  const data = frame[0] === COMPRESSED ? decompressBlock(body) : body
  if (maskedCrc(data) !== frame.readUInt32LE(HEAD_BYTES)) throw new DamagedBackup('a frame fails its checksum')
  return data
}

function notS2(): DamagedBackup {
  return new DamagedBackup('it is not a backup, which begins as an S2 stream')
}
