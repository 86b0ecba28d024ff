import { createPublicKey, verify } from 'node:crypto'

// A public nkey is 35 bytes in base32:  | role (1) | Ed25519 public key (32) | CRC-16, little-endian (2) |
// @nats-io/nkeys verifies in JavaScript, hundreds of times slower than node:crypto, and would stall the broker.

export type KeyRole = 'operator' | 'account' | 'user' | 'server' | 'curve'

const BASE32 = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567'
/** The role's byte is this letter's five bits, and three zeros. */
const ROLE_LETTERS: Record<KeyRole, string> = { operator: 'O', account: 'A', user: 'U', server: 'N', curve: 'X' }
const PUBLIC_KEY = /^[A-Z2-7]{56}$/
const SIGNATURE_BYTES = 64

export function isPublicKey(text: string, role: KeyRole): boolean {
  return text[0] === ROLE_LETTERS[role] && /^.[A-D]/.test(text) && keyBytes(text) !== undefined
}

/** Whether `signature`, in either base64 alphabet, is the holder of `publicKey` signing `data`. */
export function verifySignature(publicKey: string, data: string, signature: string): boolean {
  const key = keyBytes(publicKey)
  const signatureBytes = Buffer.from(signature, 'base64')
  if (!key || signatureBytes.length !== SIGNATURE_BYTES) return false
  const jwk = { kty: 'OKP', crv: 'Ed25519', x: key.toString('base64url') }
  return verify(null, Buffer.from(data), createPublicKey({ format: 'jwk', key: jwk }), signatureBytes)
}

export function encodePublicKey(key: Uint8Array, role: KeyRole): string {
  const bytes = Buffer.concat([Buffer.of(BASE32.indexOf(ROLE_LETTERS[role]) << 3), key], 35)
  bytes.writeUInt16LE(crc16(bytes.subarray(0, 33)), 33)
  const digits = BigInt(`0x${bytes.toString('hex')}`)
    .toString(32)
    .padStart(56, '0')
  return digits.replace(/./g, (digit) => BASE32[Number.parseInt(digit, 32)])
}

/** Undefined if the text is no public nkey. */
export function keyBytes(text: string): Buffer | undefined {
  if (!PUBLIC_KEY.test(text)) return undefined
  const bytes = Buffer.alloc(35)
  for (let group = 0; group < 7; group++) {
    const digits = [...text.slice(group * 8, group * 8 + 8)]
    const fortyBits = digits.reduce((sum, digit) => sum * 32 + BASE32.indexOf(digit), 0)
    bytes.writeUIntBE(fortyBits, group * 5, 5)
  }
  return crc16(bytes.subarray(0, 33)) === bytes.readUInt16LE(33) ? bytes.subarray(1, 33) : undefined
}

/** CRC-16/XMODEM. */
function crc16(bytes: Uint8Array): number {
  let crc = 0
  for (const byte of bytes) {
    crc ^= byte << 8
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0)) & 0xffff
  }
  return crc
}
