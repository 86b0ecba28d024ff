export const SLOT_BITS = 10
export const PAGE_SLOTS = 1 << SLOT_BITS
export const SLOT_MASK = PAGE_SLOTS - 1

/** An entry's handle is its page's id and its slot in one integer. Page ids start at 1, so this is no entry. */
export const NONE = 0

// The cells of one entry. PREVIOUS and NEXT are handles, and chain the messages of one subject together.
export const SUBJECT = 0
export const OFFSET = 1
export const SIZE = 2
export const TIME = 3
export const PREVIOUS = 4
export const NEXT = 5
export const CELLS = 6

/** In the SUBJECT cell of an entry whose message is gone. Subject ids start at 1. */
export const REMOVED = 0

const DELTA_MAX = 2 ** 31 - 1

/**
 * The index entries of up to 1,024 messages in order of sequence, at 24 bytes each. Times and sequences are kept as
 * distances from the first. `Home` is where the bodies are; OFFSET points into it.
 */
export class Page<Home> {
  cells: Int32Array
  /** Each entry's distance from `baseSeq`. Absent while that is simply its slot. */
  seqDeltas: Int32Array | undefined
  /** Slots in use, removed entries included. */
  length = 0
  liveCount = 0
  liveBytes = 0
  /** The size of every entry in `length`, removed or not. */
  usedBytes = 0
  /** No entry before this slot is live. */
  firstLiveSlot = 0

  constructor(
    readonly id: number,
    public home: Home,
    readonly baseSeq: number,
    readonly baseTimeUs: number,
    capacity: number,
  ) {
    this.cells = new Int32Array(capacity * CELLS)
  }

  accepts(home: Home, seq: number, timeUs: number): boolean {
    return (
      home === this.home &&
      this.length < PAGE_SLOTS &&
      seq - this.baseSeq <= DELTA_MAX &&
      Math.abs(timeUs - this.baseTimeUs) <= DELTA_MAX
    )
  }

  /** Returns the new entry's slot. */
  push(
    seqDelta: number,
    timeDeltaUs: number,
    subjectId: number,
    offset: number,
    size: number,
    previous: number,
  ): number {
    const slot = this.length++
    const at = slot * CELLS
    if (at === this.cells.length) this.grow()
    if (this.seqDeltas !== undefined || seqDelta !== slot) this.sparseDeltas()[slot] = seqDelta
    const { cells } = this
    cells[at + SUBJECT] = subjectId
    cells[at + OFFSET] = offset
    cells[at + SIZE] = size
    cells[at + TIME] = timeDeltaUs
    cells[at + PREVIOUS] = previous
    this.liveCount++
    this.liveBytes += size
    this.usedBytes += size
    return slot
  }

  handleAt(slot: number): number {
    return (this.id << SLOT_BITS) | slot
  }

  seqAt(slot: number): number {
    return this.baseSeq + (this.seqDeltas === undefined ? slot : this.seqDeltas[slot])
  }

  timeAt(slot: number): number {
    return this.baseTimeUs + this.cells[slot * CELLS + TIME]
  }

  isLive(slot: number): boolean {
    return this.cells[slot * CELLS + SUBJECT] !== REMOVED
  }

  /** The first slot whose sequence is at least `seq`; `length` if there is none. */
  slotFrom(seq: number): number {
    const delta = seq - this.baseSeq
    if (delta <= 0) return 0
    const { seqDeltas } = this
    if (seqDeltas === undefined) return delta < this.length ? delta | 0 : this.length
    let low = 0
    for (let high = this.length; low < high;) {
      const middle = (low + high) >> 1
      if (seqDeltas[middle] < delta) low = middle + 1
      else high = middle
    }
    return low
  }

  private sparseDeltas(): Int32Array {
    return (this.seqDeltas ??= new Int32Array(this.cells.length / CELLS).map((_, slot) => slot))
  }

  private grow(): void {
    const capacity = Math.min((this.cells.length / CELLS) * 4, PAGE_SLOTS)
    this.cells = enlarged(this.cells, capacity * CELLS)
    if (this.seqDeltas !== undefined) this.seqDeltas = enlarged(this.seqDeltas, capacity)
  }
}

export function enlarged(array: Int32Array, length: number): Int32Array {
  const larger = new Int32Array(length)
  larger.set(array)
  return larger
}
