import type { Body } from '../body.js'
import type { Directives } from '../directives.js'

interface Vetted extends Body {
  readonly subject: string
  readonly asked: Readonly<Directives>
}

/** The messages of a batch that have been vetted and are not stored yet. The next is vetted as if they were. */
export class Earlier {
  count = 0
  /** As the stream will count them. */
  bytes = 0
  private readonly ids = new Set<string>()
  private readonly bySubject = new Map<string, { count: number; last: Vetted }>()

  /** `size` is that of the whole batch, where that is known. */
  constructor(private readonly size = Infinity) {}

  get lacksOnlyLast(): boolean {
    return this.count === this.size - 1
  }

  add(message: Vetted, bytes: number): void {
    this.count++
    this.bytes += bytes
    if (message.asked.id) this.ids.add(message.asked.id)
    const entry = this.bySubject.get(message.subject)
    if (entry === undefined) return void this.bySubject.set(message.subject, { count: 1, last: message })
    entry.count++
    entry.last = message
  }

  hasId(id: string | undefined): boolean {
    return id !== undefined && this.ids.has(id)
  }

  countOn(subject: string): number {
    return this.bySubject.get(subject)?.count ?? 0
  }

  lastOn(subject: string): Vetted | undefined {
    return this.bySubject.get(subject)?.last
  }
}
