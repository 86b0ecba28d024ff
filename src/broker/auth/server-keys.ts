import { createPrivateKey, type KeyObject, randomBytes, sign } from 'node:crypto'

import { encodePublicKey } from './nkeys.js'

/** What precedes the 32 bytes of a private key in PKCS #8. */
const PKCS8_PREFIXES = { ed25519: '302e020100300506032b657004220420', x25519: '302e020100300506032b656e04220420' }

/** The keys that a server makes at each start, and never stores. */
export class ServerKeys {
  /** The secret half of `xkey`. */
  readonly curveSecret = randomBytes(32)
  /** For sealing messages to this server. */
  readonly xkey = encodePublicKey(publicHalf(privateKey('x25519', this.curveSecret)), 'curve')
  private readonly signer = privateKey('ed25519', randomBytes(32))
  /** The server's id is the public key that checks its signatures. */
  readonly id = encodePublicKey(publicHalf(this.signer), 'server')

  sign(text: string): string {
    return sign(null, Buffer.from(text), this.signer).toString('base64url')
  }
}

function privateKey(type: keyof typeof PKCS8_PREFIXES, secret: Buffer): KeyObject {
  const key = Buffer.concat([Buffer.from(PKCS8_PREFIXES[type], 'hex'), secret])
  return createPrivateKey({ key, format: 'der', type: 'pkcs8' })
}

function publicHalf(key: KeyObject): Buffer {
  return Buffer.from(key.export({ format: 'jwk' }).x as string, 'base64url')
}
