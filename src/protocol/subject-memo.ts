import { recentWordsOf } from './bytes.js'

const SUBJECT_SIZE_MAX = 92
/** A key is the subject's size, and then its bytes as words. */
const KEY_WORDS = 1 + SUBJECT_SIZE_MAX / 4
const SLOTS_MIN = 8
/** The table doubles after so many misses for each slot, so only a busy owner has a large one, and an idle one none. */
const MISSES_PER_SLOT = 4
/** After this many misses in a row the subjects are evidently all different, as those of acks and replies are. */
const MISSES_IN_A_ROW_MAX = 4
const RETRY_AFTER = 64
const NO_KEYS = new Int32Array(0)

const key = new Int32Array(KEY_WORDS)

/**
 * Remembers what a function said about recent subjects, found by their bytes. Each subject has one slot, and takes
 * it from whichever was there: a collision costs only a call of the function.
 */
export class SubjectMemo<Value> {
  private keys = NO_KEYS
  private values: (Value | undefined)[] = []
  private readonly filledSlots: number[] = []
  private missesUntilGrowth = SLOTS_MIN * MISSES_PER_SLOT
  private missesInARow = 0

  /** `slotsMax` is a power of two. A slot takes about 100 bytes. */
  constructor(
    private readonly slotsMax: number,
    private readonly compute: (bytes: Uint8Array, start: number, end: number) => Value,
  ) {}

  get(bytes: Uint8Array, start: number, end: number): Value {
    const size = end - start
    if (size > SUBJECT_SIZE_MAX || size === 0) return this.compute(bytes, start, end)
    if (this.missesInARow >= MISSES_IN_A_ROW_MAX) {
      this.missesInARow = (this.missesInARow + 1) % RETRY_AFTER
      return this.compute(bytes, start, end)
    }
    const { keys, values } = this
    if (values.length === 0) return this.warmUp(bytes, start, end)

    const slot = readKey(bytes, start, size) & (values.length - 1)
    const wordCount = 1 + ((size + 3) >> 2)
    let index = 0
    while (index < wordCount && keys[slot * KEY_WORDS + index] === key[index]) index++
    if (index < wordCount) return this.fill(slot, bytes, start, end)
    this.missesInARow = 0
    return values[slot] as Value
  }

  /** Forgets everything, at a cost that follows what was remembered. */
  clear(): void {
    for (let slot; (slot = this.filledSlots.pop()) !== undefined;) {
      this.keys[slot * KEY_WORDS] = 0
      this.values[slot] = undefined
    }
  }

  private warmUp(bytes: Uint8Array, start: number, end: number): Value {
    if (--this.missesUntilGrowth === 0) this.resize(SLOTS_MIN)
    return this.compute(bytes, start, end)
  }

  private fill(slot: number, bytes: Uint8Array, start: number, end: number): Value {
    const { keys, values } = this
    if (keys[slot * KEY_WORDS] === 0) this.filledSlots.push(slot)
    for (let index = (end - start + 3) >> 2; index >= 0; index--) keys[slot * KEY_WORDS + index] = key[index]
    const value = (values[slot] = this.compute(bytes, start, end))
    this.missesInARow++
    if (values.length < this.slotsMax && --this.missesUntilGrowth === 0) this.resize(values.length * 2)
    return value
  }

  private resize(slotCount: number): void {
    this.keys = new Int32Array(slotCount * KEY_WORDS)
    this.values = new Array<Value | undefined>(slotCount).fill(undefined)
    this.filledSlots.length = 0
    this.missesUntilGrowth = slotCount * MISSES_PER_SLOT
  }
}

/** Fills `key` and returns its hash. The last word overlaps the one before it, so no tail is left to read singly. */
function readKey(bytes: Uint8Array, start: number, size: number): number {
  const words = recentWordsOf(bytes)
  const last = start + size - 4
  let hash = (key[0] = size)
  let index = 1
  for (let at = start; at < last; at += 4) hash = mix(hash, (key[index++] = words.getInt32(at, true)))
  key[index] =
    size >= 4 ? words.getInt32(last, true) : bytes[start] | (bytes[start + (size >> 1)] << 8) | (bytes[last + 3] << 16)
  return mix(mix(hash, key[index]), 0)
}

function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x2c1b3c6d)
  return product ^ (product >>> 16)
}
