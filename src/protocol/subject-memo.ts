import { recentWordsOf } from './bytes.js'

const SUBJECT_SIZE_MAX = 92
/** A key is the subject's size, its last word, and the words before that. The last may overlap them. */
const KEY_WORDS = 1 + SUBJECT_SIZE_MAX / 4
const SLOTS_MIN = 8
/** The table doubles after so many misses for each slot, so only a busy owner has a large one, and an idle one none. */
const MISSES_PER_SLOT = 4
/** After this many misses in a row the subjects are evidently all different, as those of acks and replies are. */
const MISSES_IN_A_ROW_MAX = 4
const RETRY_AFTER = 64
const NO_KEYS = new Int32Array(0)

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
  private lastSlot = 0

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
    if (this.values.length === 0) return this.warmUp(bytes, start, end)

    const words = recentWordsOf(bytes)
    const lastWord = size >= 4 ? words.getInt32(end - 4, true) : shortWord(bytes, start, end)
    if (!this.holds(this.lastSlot, words, start, end, lastWord)) {
      const slot = (this.lastSlot = hashOf(words, start, end, lastWord) & (this.values.length - 1))
      if (!this.holds(slot, words, start, end, lastWord)) return this.fill(slot, bytes, start, end, lastWord)
    }
    this.missesInARow = 0
    return this.values[this.lastSlot] as Value
  }

  /** Forgets everything, at a cost that follows what was remembered. */
  clear(): void {
    for (let slot; (slot = this.filledSlots.pop()) !== undefined;) {
      this.keys[slot * KEY_WORDS] = 0
      this.values[slot] = undefined
    }
  }

  private holds(slot: number, words: DataView, start: number, end: number, lastWord: number): boolean {
    const { keys } = this
    let index = slot * KEY_WORDS
    if (keys[index++] !== end - start || keys[index++] !== lastWord) return false
    for (let at = start; at < end - 4; at += 4) if (keys[index++] !== words.getInt32(at, true)) return false
    return true
  }

  private warmUp(bytes: Uint8Array, start: number, end: number): Value {
    if (--this.missesUntilGrowth === 0) this.resize(SLOTS_MIN)
    return this.compute(bytes, start, end)
  }

  private fill(slot: number, bytes: Uint8Array, start: number, end: number, lastWord: number): Value {
    const { keys, values } = this
    const words = recentWordsOf(bytes)
    let index = slot * KEY_WORDS
    if (keys[index] === 0) this.filledSlots.push(slot)
    keys[index++] = end - start
    keys[index++] = lastWord
    for (let at = start; at < end - 4; at += 4) keys[index++] = words.getInt32(at, true)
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

/** All the bytes of a subject of one, two or three. */
function shortWord(bytes: Uint8Array, start: number, end: number): number {
  return bytes[start] | (bytes[(start + end) >> 1] << 8) | (bytes[end - 1] << 16)
}

function hashOf(words: DataView, start: number, end: number, lastWord: number): number {
  let hash = mix(end - start, lastWord)
  for (let at = start; at < end - 4; at += 4) hash = mix(hash, words.getInt32(at, true))
  return mix(hash, 0)
}

function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x2c1b3c6d)
  return product ^ (product >>> 16)
}
