import { StoreError } from '../errors.js'
import { CELLS, NEXT, NONE, Page, PAGE_SLOTS, PREVIOUS, REMOVED, SIZE, SLOT_BITS, SLOT_MASK, SUBJECT } from './page.js'
import { SubjectTable } from './subject-table.js'

const PAGE_ID_MAX = 2 ** (31 - SLOT_BITS) - 1
const SMALL_PAGE_SLOTS = 4

/**
 * An entry for every message of a stream, in pages ordered by sequence, chained by subject.
 * A handle is good until the next removal, which may repack its page.
 */
export class EntryTable<Home = unknown> {
  count = 0
  bytes = 0
  /** Only the last page can be empty. */
  pages: Page<Home>[] = []
  subjects = new SubjectTable()
  private pagesById: (Page<Home> | undefined)[] = [undefined]
  private freePageIds: number[] = []
  private recentPosition = 0

  /** `onRepacked` hears of a page that has shed its removed entries. */
  constructor(private readonly onRepacked?: (page: Page<Home>) => void) {}

  pageOf(handle: number): Page<Home> {
    return this.pagesById[handle >> SLOT_BITS] as Page<Home>
  }

  cell(handle: number, cell: number): number {
    return this.pageOf(handle).cells[(handle & SLOT_MASK) * CELLS + cell]
  }

  setCell(handle: number, cell: number, value: number): void {
    this.pageOf(handle).cells[(handle & SLOT_MASK) * CELLS + cell] = value
  }

  /** 0 for NONE. */
  seqOf(handle: number): number {
    return handle === NONE ? 0 : this.pageOf(handle).seqAt(handle & SLOT_MASK)
  }

  /** 0 for NONE. */
  timeOf(handle: number): number {
    return handle === NONE ? 0 : this.pageOf(handle).timeAt(handle & SLOT_MASK)
  }

  /** Where in `pages` a sequence belongs: the last page that starts at or before it, or else 0. */
  positionOf(seq: number): number {
    const { pages, recentPosition: recent } = this
    if (recent < pages.length && pages[recent].baseSeq <= seq) {
      if (recent + 1 === pages.length || pages[recent + 1].baseSeq > seq) return recent
    }
    let low = 0
    for (let high = pages.length - 1; low < high;) {
      const middle = (low + high + 1) >> 1
      if (pages[middle].baseSeq <= seq) low = middle
      else high = middle - 1
    }
    return (this.recentPosition = low)
  }

  find(seq: number): number {
    if (this.count === 0) return NONE
    const page = this.pages[this.positionOf(seq)]
    const slot = page.slotFrom(seq)
    return slot < page.length && page.isLive(slot) && page.seqAt(slot) === seq ? page.handleAt(slot) : NONE
  }

  /** The first entry at or after a sequence. */
  from(seq: number): number {
    const { pages } = this
    for (let position = this.positionOf(seq); position < pages.length; position++) {
      const page = pages[position]
      for (let slot = Math.max(page.slotFrom(seq), page.firstLiveSlot); slot < page.length; slot++) {
        if (page.isLive(slot)) return page.handleAt(slot)
      }
    }
    return NONE
  }

  /** The last entry at or before a sequence. */
  upTo(seq: number): number {
    for (let position = this.count > 0 ? this.positionOf(seq) : -1; position >= 0; position--) {
      const page = this.pages[position]
      for (let slot = page.slotFrom(seq + 1) - 1; slot >= page.firstLiveSlot; slot--) {
        if (page.isLive(slot)) return page.handleAt(slot)
      }
    }
    return NONE
  }

  /** The page that the next entry goes into; a new one unless the last has room and the same home. */
  pageFor(home: Home, seq: number, timeUs: number): Page<Home> {
    const last = this.pages.length > 0 ? this.pages[this.pages.length - 1] : undefined
    if (last?.accepts(home, seq, timeUs)) return last
    return this.addPage(home, seq, timeUs, last?.length === PAGE_SLOTS ? PAGE_SLOTS : SMALL_PAGE_SLOTS)
  }

  addPage(home: Home, baseSeq: number, baseTimeUs: number, capacity: number): Page<Home> {
    const last = this.pages.at(-1)
    const id = this.freePageIds.pop() ?? this.pagesById.length
    if (id > PAGE_ID_MAX) throw new StoreError('too-large', 'the stream holds too many messages')
    const page = new Page(id, home, baseSeq, baseTimeUs, capacity)
    this.pagesById[id] = page
    this.pages.push(page)
    if (last !== undefined) this.tidy(last)
    return page
  }

  add(page: Page<Home>, seq: number, timeUs: number, subjectId: number, offset: number, size: number): void {
    this.addRelative(page, (seq - page.baseSeq) | 0, (timeUs - page.baseTimeUs) | 0, subjectId, offset, size)
  }

  /** Takes sequence and time as distances from the page's base. */
  addRelative(page: Page<Home>, seq: number, timeUs: number, subjectId: number, offset: number, size: number): void {
    const { subjects } = this
    const previous = subjects.lastOf(subjectId)
    const handle = page.handleAt(page.push(seq, timeUs, subjectId, offset, size, previous))
    if (previous === NONE) subjects.setFirst(subjectId, handle)
    else this.setCell(previous, NEXT, handle)
    subjects.setLast(subjectId, handle)
    subjects.countUp(subjectId)
    this.count++
    this.bytes += size
  }

  remove(handle: number): void {
    const page = this.pageOf(handle)
    const { cells } = page
    const at = (handle & SLOT_MASK) * CELLS
    const subjectId = cells[at + SUBJECT]
    this.link(subjectId, cells[at + PREVIOUS], cells[at + NEXT])
    this.subjects.countDown(subjectId)
    cells[at + SUBJECT] = REMOVED
    page.liveCount--
    page.liveBytes -= cells[at + SIZE]
    this.count--
    this.bytes -= cells[at + SIZE]
    while (page.firstLiveSlot < page.length && !page.isLive(page.firstLiveSlot)) page.firstLiveSlot++
    if (page !== this.pages[this.pages.length - 1]) this.tidy(page)
  }

  clear(): void {
    this.count = this.bytes = 0
    this.pages = []
    this.pagesById = [undefined]
    this.freePageIds = []
    this.subjects = new SubjectTable()
  }

  private link(subjectId: number, previous: number, next: number): void {
    if (previous === NONE) this.subjects.setFirst(subjectId, next)
    else this.setCell(previous, NEXT, next)
    if (next === NONE) this.subjects.setLast(subjectId, previous)
    else this.setCell(next, PREVIOUS, previous)
  }

  /** Keeps memory in proportion to what is live, in a page that takes no more entries. */
  private tidy(page: Page<Home>): void {
    if (page.liveCount === 0) {
      this.pages.splice(this.positionOf(page.baseSeq), 1)
      this.pagesById[page.id] = undefined
      this.freePageIds.push(page.id)
      return
    }
    if (page.liveBytes * 3 > page.usedBytes) return
    // The oldest page of a queue is about to empty by itself.
    if (page === this.pages[0] && page.liveCount === page.length - page.firstLiveSlot) return
    this.repack(page)
  }

  private repack(page: Page<Home>): void {
    const { cells } = page
    const seqDeltas = new Int32Array(page.liveCount)
    let kept = 0
    for (let slot = page.firstLiveSlot; slot < page.length; slot++) {
      if (!page.isLive(slot)) continue
      const at = kept * CELLS
      for (let cell = 0; cell < CELLS; cell++) cells[at + cell] = cells[slot * CELLS + cell]
      seqDeltas[kept] = page.seqAt(slot) - page.baseSeq
      const handle = page.handleAt(kept++)
      this.link(cells[at + SUBJECT], cells[at + PREVIOUS], handle)
      this.link(cells[at + SUBJECT], handle, cells[at + NEXT])
    }
    page.cells = cells.slice(0, kept * CELLS)
    page.seqDeltas = seqDeltas
    page.length = kept
    page.firstLiveSlot = 0
    page.usedBytes = page.liveBytes
    this.onRepacked?.(page)
  }
}
