import { subjectMatches } from '../../protocol/subject.js'
import { NameTable } from './name-table.js'
import { enlarged, NONE } from './page.js'
import { signatureWord, type SubjectFilter } from './subject-filter.js'

const COUNT = 0
const FIRST = 1
const LAST = 2
const SIGNATURE_LOW = 3
const SIGNATURE_HIGH = 4
const CELLS = 5

/** Some of the ids. A subject keeps its id for as long as it has messages. */
export interface SubjectRange {
  fromId: number
  belowId: number
}

const EVERY_ID: SubjectRange = { fromId: 1, belowId: Infinity }

/** The subjects that have messages: a small id for each, its count, and the two ends of its chain of entries. */
export class SubjectTable {
  private readonly table = new NameTable()
  private readonly names = this.table.names
  private cells: Int32Array = new Int32Array(8 * CELLS)
  /** Publishers tend to repeat a subject, and comparing is cheaper than hashing. */
  private recentId = NONE

  get size(): number {
    return this.table.size
  }

  /** Every id is below this. */
  get idLimit(): number {
    return this.names.length
  }

  /** NONE for a subject without messages. NONE has a count of 0 and no chain. */
  idOf(name: string): number {
    if (this.recentId !== NONE && this.names[this.recentId] === name) return this.recentId
    return (this.recentId = this.table.find(name))
  }

  /** The subject's id, new if need be. It lasts until its count falls back to 0. */
  intern(name: string): number {
    const known = this.idOf(name)
    if (known !== NONE) return known
    const id = this.table.addMissing(name)
    if (id * CELLS === this.cells.length) this.cells = enlarged(this.cells, this.cells.length * 2)
    this.cells[id * CELLS + SIGNATURE_LOW] = signatureWord(name, 0)
    this.cells[id * CELLS + SIGNATURE_HIGH] = signatureWord(name, 1)
    return (this.recentId = id)
  }

  nameOf(id: number): string {
    return this.names[id]
  }

  countOf(id: number): number {
    return this.cells[id * CELLS + COUNT]
  }

  firstOf(id: number): number {
    return this.cells[id * CELLS + FIRST]
  }

  lastOf(id: number): number {
    return this.cells[id * CELLS + LAST]
  }

  setFirst(id: number, handle: number): void {
    this.cells[id * CELLS + FIRST] = handle
  }

  setLast(id: number, handle: number): void {
    this.cells[id * CELLS + LAST] = handle
  }

  countUp(id: number): void {
    this.cells[id * CELLS + COUNT]++
  }

  countDown(id: number): void {
    if (--this.cells[id * CELLS + COUNT] > 0) return
    this.table.delete(id)
    this.recentId = NONE
  }

  matches(id: number, filter: SubjectFilter): boolean {
    if (filter.matchesAll) return true
    const { literals } = filter
    for (let index = 0; index < literals.length; index++) if (literals[index] === this.names[id]) return true
    return this.matchesPattern(id, filter)
  }

  /** The ids that a filter matches, each once. Wildcards cost one pass over the signatures. */
  matching(filter: SubjectFilter, { fromId, belowId } = EVERY_ID): number[] {
    const found: number[] = []
    for (const literal of filter.literals) {
      const id = this.idOf(literal)
      if (id >= fromId && id < belowId && !this.matchesPattern(id, filter)) found.push(id)
    }
    if (!filter.matchesAll && filter.patterns.length === 0) return found
    for (let id = fromId, end = Math.min(belowId, this.names.length); id < end; id++) {
      if (this.countOf(id) > 0 && (filter.matchesAll || this.matchesPattern(id, filter))) found.push(id)
    }
    return found
  }

  private matchesPattern(id: number, { patterns }: SubjectFilter): boolean {
    const low = this.cells[id * CELLS + SIGNATURE_LOW]
    const high = this.cells[id * CELLS + SIGNATURE_HIGH]
    for (let index = 0; index < patterns.length; index++) {
      if (patterns[index].admits(low, high) && subjectMatches(patterns[index].text, this.names[id])) return true
    }
    return false
  }
}
