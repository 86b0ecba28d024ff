/**
 * nats-server sends a snapshot as an S2 stream, and its CLI decodes one on the way to show progress. So ours travels
 * in S2's frames too, though only in those that hold data as it is.
 *
 *     | ff | 6 as u24 | S2sTwO |   then many of   | 01 | length u24 | masked CRC-32C of the data | data |
 */

const IDENTIFIER = Buffer.from('\xff\x06\x00\x00S2sTwO', 'latin1')
const STORED = 0x01
const HEAD_BYTES = 8
const CRC_BYTES = 4
const DATA_BYTES_MAX = 64 * 1024
const CASTAGNOLI = 0x82f63b78
const CRC_MASK = 0xa282ead8

let crcTable: Int32Array | undefined

export function* inFrames(pieces: Iterable<Buffer>): Generator<Buffer> {
  yield IDENTIFIER
  for (const piece of pieces) {
    for (let start = 0; start < piece.length; start += DATA_BYTES_MAX) {
      const data = piece.subarray(start, start + DATA_BYTES_MAX)
      const head = Buffer.of(STORED, 0, 0, 0, 0, 0, 0, 0)
      head.writeUIntLE(CRC_BYTES + data.length, 1, 3)
      head.writeUInt32LE(maskedCrc(data), HEAD_BYTES - CRC_BYTES)
      yield Buffer.concat([head, data])
    }
  }
}

/** Takes the frames off again, in chunks of any size. What is inside has checksums of its own. */
export class FrameReader {
  private held: Buffer = Buffer.alloc(0)
  private hasStarted = false

  constructor(private readonly onData: (data: Buffer) => void) {}

  write(chunk: Buffer): void {
    let rest = Buffer.concat([this.held, chunk])
    if (!this.hasStarted && rest.length >= IDENTIFIER.length) {
      if (!IDENTIFIER.equals(rest.subarray(0, IDENTIFIER.length))) throw new Error('this is not a snapshot')
      rest = rest.subarray(IDENTIFIER.length)
      this.hasStarted = true
    }
    while (this.hasStarted && rest.length >= HEAD_BYTES) {
      const end = HEAD_BYTES - CRC_BYTES + rest.readUIntLE(1, 3)
      if (rest[0] !== STORED || end < HEAD_BYTES) {
        throw new Error('this snapshot is damaged, or was made by nats-server, whose format midge does not read')
      }
      if (end > rest.length) break
      this.onData(rest.subarray(HEAD_BYTES, end))
      rest = rest.subarray(end)
    }
    this.held = rest
  }
}

function maskedCrc(data: Buffer): number {
  const table = (crcTable ??= Int32Array.from({ length: 256 }, (_, byte) => {
    let entry = byte
    for (let bit = 0; bit < 8; bit++) entry = entry & 1 ? (entry >>> 1) ^ CASTAGNOLI : entry >>> 1
    return entry
  }))
  let crc = -1
  for (let at = 0; at < data.length; at++) crc = table[(crc ^ data[at]) & 0xff] ^ (crc >>> 8)
  crc = ~crc
  return (((crc >>> 15) | (crc << 17)) + CRC_MASK) >>> 0
}
