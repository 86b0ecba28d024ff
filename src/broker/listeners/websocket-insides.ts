// What `ws` has no public way to do. So its version is pinned, and tests hold each of these.
import type { WebSocket } from 'ws'

import { wordsOf } from '../../protocol/bytes.js'

/** Below this a view costs more than it saves. */
const UNMASK_SIZE_MIN = 128
const NO_MASK = Buffer.alloc(4)

interface Insides {
  _receiver: {
    /** Set from when a frame's mask is read until its payload is. */
    _mask: Buffer | undefined
    consume(size: number): Buffer
  }
  _extensions: Record<string, object>
}

/** Changes the limit of an open socket. Its reader and its inflater each hold a copy. */
export function limitFrames(webSocket: WebSocket, bytesMax: () => number): void {
  const insides = webSocket as unknown as Insides
  for (const part of [insides._receiver, ...Object.values(insides._extensions)]) {
    Object.defineProperty(part, '_maxPayload', { get: bytesMax })
  }
}

/** Without its native addon `ws` unmasks a byte at a time, which costs more than routing. It skips a mask of zero. */
export function unmaskByWords(webSocket: WebSocket): void {
  const receiver = (webSocket as unknown as Insides)._receiver
  const consume = receiver.consume.bind(receiver)
  receiver.consume = (size) => {
    const payload = consume(size)
    if (receiver._mask !== undefined && size >= UNMASK_SIZE_MIN) {
      unmask(payload, receiver._mask)
      receiver._mask = NO_MASK
    }
    return payload
  }
}

function unmask(payload: Buffer, mask: Buffer): void {
  const words = wordsOf(payload)
  const maskWord = mask.readInt32LE()
  const { length } = payload
  let at = 0
  for (; at + 4 <= length; at += 4) words.setInt32(at, words.getInt32(at, true) ^ maskWord, true)
  for (; at < length; at++) payload[at] ^= mask[at & 3]
}
