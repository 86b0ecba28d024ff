import { isLiteralSubject, subjectMatches } from '../../protocol/subject.js'

/** Whoever follows a stream: a consumer, or a mirror or source of it. */
export interface Reader {
  /** Empty means every subject. */
  readonly filters: string[]
  /** If so, it may hold messages that its filters no longer match. */
  readonly hasChangedFilters?: boolean
  /** Whether a message that matches its filters must stay for its sake. */
  needs(seq: number): boolean
  /** A message that matches its filters was stored. It may not be durable yet. */
  onAppended(seq: number): void
  /** A message that may concern it has gone, whatever removed it. */
  onRemoved(seq: number, subject: string, isPurge: boolean): void
  /** Every message has gone at once. */
  onCleared(): void
  /** A purge of this filter has ended. */
  onPurged(filter: string): void
}

const NOBODY: readonly Reader[] = []

/** A stream's readers by subject. Those with literal filters cost nothing to messages on other subjects. */
export class Readers {
  /** Replaced and never changed, so that readers may come and go during a pass over it. */
  all: readonly Reader[] = NOBODY
  private readonly byLiteral = new Map<string, readonly Reader[]>()
  private readonly literalsOf = new Map<Reader, string[]>()
  private wild: readonly Reader[] = NOBODY
  private refiled: readonly Reader[] = NOBODY
  private lastSubject: string | undefined
  private lastMatch = NOBODY

  add(reader: Reader): void {
    const { filters } = reader
    this.all = [...this.all, reader]
    if (reader.hasChangedFilters) this.refiled = [...this.refiled, reader]
    this.lastSubject = undefined
    if (filters.length === 0 || !filters.every(isLiteralSubject)) {
      this.wild = [...this.wild, reader]
      return
    }
    this.literalsOf.set(reader, filters)
    for (const subject of filters) this.byLiteral.set(subject, [...(this.byLiteral.get(subject) ?? NOBODY), reader])
  }

  delete(reader: Reader): void {
    const others = (readers = NOBODY): Reader[] => readers.filter((other) => other !== reader)
    this.all = others(this.all)
    this.wild = others(this.wild)
    this.refiled = others(this.refiled)
    this.lastSubject = undefined
    for (const subject of this.literalsOf.get(reader) ?? []) {
      const left = others(this.byLiteral.get(subject))
      if (left.length > 0) this.byLiteral.set(subject, left)
      else this.byLiteral.delete(subject)
    }
    this.literalsOf.delete(reader)
  }

  /** Its filters have changed. */
  refile(reader: Reader): void {
    this.delete(reader)
    this.add(reader)
  }

  /** Those who may hold a message on this subject, or have it yet to come. */
  concernedWith(subject: string): readonly Reader[] {
    const matching = this.matching(subject)
    return this.refiled.length === 0
      ? matching
      : matching.concat(this.refiled.filter((reader) => !wants(reader, subject)))
  }

  matching(subject: string): readonly Reader[] {
    if (this.all.length === 0) return NOBODY
    if (subject === this.lastSubject) return this.lastMatch
    const literal = this.byLiteral.get(subject)
    let wild = this.wild
    if (!wild.every((reader) => wants(reader, subject))) wild = wild.filter((reader) => wants(reader, subject))
    this.lastSubject = subject
    return (this.lastMatch = literal ? literal.concat(wild) : wild)
  }
}

function wants({ filters }: Reader, subject: string): boolean {
  for (const filter of filters) if (subjectMatches(filter, subject)) return true
  return filters.length === 0
}
