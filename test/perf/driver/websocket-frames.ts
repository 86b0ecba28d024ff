// As little of a WebSocket client as the driver needs. The `ws` package would cost it more than the server spends.
import { randomInt } from 'node:crypto'

export const UPGRADE_REQUEST = [
  'GET / HTTP/1.1',
  'Host: 127.0.0.1',
  'Connection: Upgrade',
  'Upgrade: websocket',
  'Sec-WebSocket-Version: 13',
  `Sec-WebSocket-Key: ${Buffer.alloc(16, 'midge').toString('base64')}`,
  '\r\n',
].join('\r\n')

/** A server may skip a mask of zero, which no browser would send. */
const MASK = randomInt(1, 2 ** 31)
/** The longest header, and two bytes that align the payload. */
const HEAD_ROOM = 16

/** One binary frame. */
export function maskedFrame(data) {
  const size = Buffer.byteLength(data)
  const words = new Int32Array(Buffer.allocUnsafeSlow(HEAD_ROOM + Math.ceil(size / 4) * 4).buffer)
  const frame = Buffer.from(words.buffer, 0, HEAD_ROOM + size)
  frame.set(typeof data === 'string' ? Buffer.from(data) : data, HEAD_ROOM)
  words[HEAD_ROOM / 4 - 1] = MASK
  for (let index = HEAD_ROOM / 4; index < words.length; index++) words[index] ^= MASK

  const [sizeCode, sizeBytes] = size < 126 ? [size, 0] : size < 65_536 ? [126, 2] : [127, 8]
  const start = HEAD_ROOM - 4 - sizeBytes - 2
  frame.set([0x82, 0x80 | sizeCode], start)
  if (sizeBytes === 2) frame.writeUInt16BE(size, start + 2)
  if (sizeBytes === 8) frame.writeBigUInt64BE(BigInt(size), start + 2)
  return frame.subarray(start)
}

/** Turns a socket's reads into calls of `read(size, buffer)` for the payloads alone. */
export function unframing(read) {
  let response = ''
  let header = []
  let payloadLeft = 0
  return (end, buffer) => {
    for (let at = 0; at < end;) {
      if (!response.endsWith('\r\n\r\n')) {
        response += String.fromCharCode(buffer[at++])
      } else if (payloadLeft > 0) {
        const size = Math.min(payloadLeft, end - at)
        read(size, buffer.subarray(at, (at += size)))
        payloadLeft -= size
      } else if (header.push(buffer[at++]) === ({ 126: 4, 127: 10 }[header[1]] ?? 2)) {
        payloadLeft = header.length === 2 ? header[1] : header.slice(2).reduce((size, byte) => size * 256 + byte)
        header = []
      }
    }
  }
}
