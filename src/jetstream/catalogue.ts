import type { StreamConfig } from '../protocol/api/stream.js'
import { originsOf } from './config/origin-config.js'
import { FilterIndex } from './filter-index.js'

/** An account's streams by name, by the subjects that they take in, and by the streams that they copy. */
export class Catalogue<Stream extends { readonly name: string }> {
  private readonly byName = new Map<string, Stream>()
  private readonly bySubject = new FilterIndex<Stream>()
  /** A stream's name is a subject of one token. */
  private readonly byOrigin = new FilterIndex<Stream>()

  get size(): number {
    return this.byName.size
  }

  get(name: string): Stream | undefined {
    return this.byName.get(name)
  }

  list(): Stream[] {
    return [...this.byName.values()]
  }

  /** Adds a stream, or files it anew under a changed configuration. */
  set(stream: Stream, config: StreamConfig): void {
    const localOrigins = originsOf(config).flatMap(({ name, external }) => (external ? [] : name))
    this.byName.set(stream.name, stream)
    this.bySubject.set(stream, config.subjects ?? [])
    this.byOrigin.set(stream, localOrigins)
  }

  delete(stream: Stream): void {
    this.byName.delete(stream.name)
    this.bySubject.delete(stream)
    this.byOrigin.delete(stream)
  }

  /** Those that take in some subject of a filter. */
  listeningOn(filter: string): Stream[] {
    return [...new Set(this.bySubject.overlapping(filter))]
  }

  /** Whether a stream of another name takes in any of these subjects. */
  clashesWith({ name, subjects = [] }: StreamConfig): boolean {
    return this.bySubject.overlapsAny(subjects, (other) => other.name !== name)
  }

  /** The mirrors and sourcing streams of an origin, whether or not that exists. */
  copiersOf(name: string): readonly Stream[] {
    return this.byOrigin.matching(name)
  }
}
