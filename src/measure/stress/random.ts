import { createHash } from 'node:crypto'

/** Numbers from 0 up to 1 that depend only on the seed and the purpose, so one use never shifts another's. */
export function seededRandom(seed: number, purpose: string): () => number {
  let state = createHash('sha256').update(`${seed} ${purpose}`).digest().readUInt32LE() || 1
  // Xorshift with 32 bits: ample for spacing faults.
  return () => {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return (state >>> 0) / 2 ** 32
  }
}
