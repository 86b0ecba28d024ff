import { orEverything } from '../../protocol/subject.js'
import { FilterIndex } from '../filter-index.js'

/** Whoever follows a stream: a consumer, or a mirror or source of it. */
export interface Reader {
  /** Empty means every subject. */
  readonly filters: string[]
  /** Whether it has its subjects of a work queue to itself. */
  readonly isWorker?: boolean
  /** Whether it may still hold messages from before its filters changed. */
  readonly holdsStrays?: boolean
  /** Whether a message that matches its filters must stay for its sake. */
  needs(seq: number): boolean
  /** A message that matches its filters was stored. It may not be durable yet. */
  onAppended(seq: number): void
  /** A message that may concern it has gone, whatever removed it. */
  onRemoved(seq: number, subject: string, isPurge: boolean): void
  /** Every message has gone at once. */
  onCleared(): void
  /** A purge of this filter, which overlaps one of its own, has ended. */
  onPurged(filter: string): void
}

/** A stream's readers by subject. A message costs nothing for those whose filters do not match it. */
export class Readers {
  private readonly index = new FilterIndex<Reader>()
  private readonly withStrays = new Set<Reader>()
  private lastSubject: string | undefined
  private lastMatch: readonly Reader[] = []

  get count(): number {
    return this.index.size
  }

  /** About the most readers that one message can concern. */
  get crowd(): number {
    return this.index.crowd + this.withStrays.size
  }

  /** Adds a reader, or files it anew under changed filters. */
  add(reader: Reader): void {
    this.index.set(reader, orEverything(reader.filters))
    if (reader.holdsStrays) this.withStrays.add(reader)
    this.lastSubject = undefined
  }

  delete(reader: Reader): void {
    this.index.delete(reader)
    this.withStrays.delete(reader)
    this.lastSubject = undefined
  }

  /** Those who may hold a message on this subject, or have it yet to come. */
  concernedWith(subject: string): readonly Reader[] {
    const { withStrays } = this
    if (withStrays.size === 0) return this.matching(subject)
    for (const reader of withStrays) if (!reader.holdsStrays) withStrays.delete(reader)
    return [...new Set([...this.matching(subject), ...withStrays])]
  }

  matching(subject: string): readonly Reader[] {
    if (subject === this.lastSubject) return this.lastMatch
    this.lastSubject = subject
    return (this.lastMatch = this.index.matching(subject))
  }

  /** Those who want some subject of a filter. */
  overlapping(filter: string): Iterable<Reader> {
    return filter === '>' ? this.index.members() : new Set(this.index.overlapping(filter))
  }

  /** Whether a reader that counts wants some subject of these filters. */
  overlapsAny(filters: string[], counts: (reader: Reader) => boolean): boolean {
    return this.index.overlapsAny(orEverything(filters), counts)
  }
}
