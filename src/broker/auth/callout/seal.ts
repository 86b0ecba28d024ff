import { randomBytes } from 'node:crypto'

import nacl from 'tweetnacl'

import { keyBytes } from '../nkeys.js'

// A sealed message:  | "xkv1" | nonce (24) | NaCl box |
const VERSION = Buffer.from('xkv1')
const BOX_START = VERSION.length + nacl.box.nonceLength

/** Seals messages between two xkeys. The key agreement takes milliseconds in JavaScript, so it is done only once. */
export class Seal {
  private readonly sharedKey: Uint8Array

  constructor(ownSecret: Uint8Array, peerXkey: string) {
    this.sharedKey = nacl.box.before(keyBytes(peerXkey) as Buffer, ownSecret)
  }

  close(text: string): Buffer {
    const nonce = randomBytes(nacl.box.nonceLength)
    return Buffer.concat([VERSION, nonce, nacl.box.after(Buffer.from(text), nonce, this.sharedKey)])
  }

  /** Undefined unless the peer sealed it for us. */
  open(sealed: Buffer): string | undefined {
    if (sealed.length <= BOX_START || !VERSION.equals(sealed.subarray(0, VERSION.length))) return undefined
    const opened = nacl.box.open.after(
      sealed.subarray(BOX_START),
      sealed.subarray(VERSION.length, BOX_START),
      this.sharedKey,
    )
    return opened ? Buffer.from(opened).toString() : undefined
  }
}
