const PAGE_BITS = 1 << 15

interface Page {
  words: Int32Array
  count: number
}

/** A bitset as plain data that can cross threads. */
export interface BitsetState {
  pages: Map<number, Page>
  /** Every page below this one is full, and no longer stored. */
  fullPages: number
  size: number
}

/** A set of whole numbers at a bit each. A full prefix costs nothing, so a run without gaps takes constant memory. */
export class Bitset {
  private pageStart = -PAGE_BITS
  private page: Page = { words: new Int32Array(0), count: 0 }

  constructor(readonly state: BitsetState = { pages: new Map(), fullPages: 0, size: 0 }) {}

  get size(): number {
    return this.state.size
  }

  /** Returns whether the value was new. */
  add(value: number): boolean {
    let offset = value - this.pageStart
    if (offset < 0 || offset >= PAGE_BITS) {
      if (value < this.state.fullPages * PAGE_BITS) return false
      this.turnTo(Math.floor(value / PAGE_BITS))
      offset = value - this.pageStart
    }
    const { page } = this
    const bit = 1 << (offset & 31)
    if (page.words[offset >> 5] & bit) return false
    page.words[offset >> 5] |= bit
    this.state.size++
    if (++page.count === PAGE_BITS) this.dropFullPrefix()
    return true
  }

  has(value: number): boolean {
    const index = Math.floor(value / PAGE_BITS)
    if (index < this.state.fullPages) return true
    const offset = value % PAGE_BITS
    return ((this.state.pages.get(index)?.words[offset >> 5] ?? 0) & (1 << (offset & 31))) !== 0
  }

  /** The values of this set that another lacks. */
  *without(other: Bitset): Generator<number> {
    const { fullPages, pages } = this.state
    for (let value = other.state.fullPages * PAGE_BITS; value < fullPages * PAGE_BITS; value++) {
      if (!other.has(value)) yield value
    }
    for (const index of pages.keys()) {
      for (let value = index * PAGE_BITS; value < (index + 1) * PAGE_BITS; value++) {
        if (this.has(value) && !other.has(value)) yield value
      }
    }
  }

  countWithout(other: Bitset): number {
    let count = 0
    for (const values = this.without(other); !values.next().done;) count++
    return count
  }

  private turnTo(index: number): void {
    this.page = this.state.pages.get(index) ?? { words: new Int32Array(PAGE_BITS / 32), count: 0 }
    this.state.pages.set(index, this.page)
    this.pageStart = index * PAGE_BITS
  }

  private dropFullPrefix(): void {
    const { state } = this
    while (state.pages.get(state.fullPages)?.count === PAGE_BITS) state.pages.delete(state.fullPages++)
  }
}
