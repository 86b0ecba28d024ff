import { createHash } from 'node:crypto'

const ALPHABET = '0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz'

/** How nats-server abbreviates a name. */
export function shortHash(text: string): string {
  return asToken(createHash('sha256').update(text).digest().subarray(0, 8))
}

/** A letter or a digit for each byte, fit for a subject. */
export function asToken(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => ALPHABET[byte % ALPHABET.length]).join('')
}
