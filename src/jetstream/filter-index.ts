import { SubjectTrie } from '../protocol/subject-trie.js'
import { subjectMatches } from '../protocol/subject.js'

const EVERYTHING = '>'
const DOT = 0x2e
const NOBODY: readonly never[] = []
/** Longer subjects, and those that are not ASCII, get a buffer of their own. */
const scratch = new Uint8Array(256)

/** The members that share one filter. */
class Group<Member> {
  private readonly members = new Set<Member>()
  private listed: readonly Member[] | undefined = NOBODY

  get size(): number {
    return this.members.size
  }

  /** Replaced and never changed, so that members may come and go during a pass over it. */
  get list(): readonly Member[] {
    return (this.listed ??= [...this.members])
  }

  add(member: Member): void {
    this.members.add(member)
    this.listed = undefined
  }

  delete(member: Member): void {
    this.members.delete(member)
    this.listed = undefined
  }
}

/** Things by their subject filters. No operation costs more for members that it does not concern. */
export class FilterIndex<Member> {
  private readonly filtersOf = new Map<Member, readonly string[]>()
  private readonly unfiltered = new Group<Member>()
  private readonly trie = new SubjectTrie<Group<Member>>()
  private readonly found: Group<Member>[] = []
  private largestGroupEver = 0
  private withSeveralFilters = 0

  get size(): number {
    return this.filtersOf.size
  }

  /** About the most members that one subject can have. */
  get crowd(): number {
    return Math.min(this.size, this.unfiltered.size + this.largestGroupEver)
  }

  members(): Member[] {
    return [...this.filtersOf.keys()]
  }

  /** Adds a member, or replaces its filters. */
  set(member: Member, filters: readonly string[]): void {
    this.delete(member)
    this.filtersOf.set(member, filters)
    if (filters.length > 1) this.withSeveralFilters++
    if (filters.includes(EVERYTHING)) return this.unfiltered.add(member)
    for (const filter of filters) {
      const group = this.trie.ensure(filter, () => new Group())
      group.add(member)
      this.largestGroupEver = Math.max(this.largestGroupEver, group.size)
    }
  }

  delete(member: Member): void {
    const filters = this.filtersOf.get(member)
    if (!filters) return
    this.filtersOf.delete(member)
    if (filters.length > 1) this.withSeveralFilters--
    if (filters.includes(EVERYTHING)) return this.unfiltered.delete(member)
    for (const filter of filters) {
      const group = this.trie.get(filter)
      group?.delete(member)
      if (group?.size === 0) this.trie.delete(filter)
    }
  }

  /** Each once. */
  matching(subject: string): readonly Member[] {
    const { unfiltered, found } = this
    if (unfiltered.size === this.filtersOf.size) return unfiltered.list
    let count = this.findGroups(subject)
    if (count < 0) return this.members().filter((member) => this.wants(member, subject))
    if (unfiltered.size > 0) found[count++] = unfiltered
    if (count <= 1) return count === 0 ? NOBODY : found[0].list
    let members = found[0].list
    for (let index = 1; index < count; index++) members = members.concat(found[index].list)
    return this.withSeveralFilters > 0 ? [...new Set(members)] : members
  }

  /** Those that share some subject with a filter. One with several filters may come more than once. */
  *overlapping(filter: string): Generator<Member> {
    yield* this.unfiltered.list
    for (const group of this.trie.overlapping(filter)) yield* group.list
  }

  /** Whether a member that counts shares some subject with any of the filters. */
  overlapsAny(filters: readonly string[], counts: (member: Member) => boolean): boolean {
    for (const filter of filters) for (const member of this.overlapping(filter)) if (counts(member)) return true
    return false
  }

  /** Returns -1 for a subject with an empty token, which only a transform can make and the trie does not match. */
  private findGroups(subject: string): number {
    let isPlain = subject.length <= scratch.length
    let previous = DOT
    for (let at = 0; at < subject.length; at++) {
      const code = subject.charCodeAt(at)
      if (code === DOT && previous === DOT) return -1
      if (code > 0x7f) isPlain = false
      if (isPlain) scratch[at] = code
      previous = code
    }
    if (previous === DOT) return -1
    if (isPlain) return this.trie.match(scratch, 0, subject.length, this.found)
    const bytes = Buffer.from(subject)
    return this.trie.match(bytes, 0, bytes.length, this.found)
  }

  private wants(member: Member, subject: string): boolean {
    return this.filtersOf.get(member)?.some((filter) => subjectMatches(filter, subject)) ?? false
  }
}
