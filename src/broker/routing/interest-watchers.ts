import { isLiteralSubject, subjectMatches } from '../../protocol/subject.js'

export interface InterestWatcher {
  onInterestChanged(): void
}

/** Those who want to know when a literal subject gains or loses a subscription. */
export class InterestWatchers {
  /** Each request through a service import watches a subject of its own, so a lone watcher gets no set. */
  private readonly bySubject = new Map<string, InterestWatcher | Set<InterestWatcher>>()

  add(subject: string, watcher: InterestWatcher): void {
    const present = this.bySubject.get(subject)
    if (present instanceof Set) present.add(watcher)
    else this.bySubject.set(subject, present ? new Set([present, watcher]) : watcher)
  }

  /** Does nothing if it was already removed. */
  remove(subject: string, watcher: InterestWatcher): void {
    const present = this.bySubject.get(subject)
    const wasLast = present instanceof Set ? present.delete(watcher) && present.size === 0 : present === watcher
    if (wasLast) this.bySubject.delete(subject)
  }

  /** A wildcard filter costs a pass over the watched subjects; there is one for each push consumer. */
  notify(filter: string): void {
    if (this.bySubject.size === 0) return
    if (isLiteralSubject(filter)) return this.tell(filter)
    for (const subject of [...this.bySubject.keys()]) if (subjectMatches(filter, subject)) this.tell(subject)
  }

  private tell(subject: string): void {
    const present = this.bySubject.get(subject)
    if (!(present instanceof Set)) return present?.onInterestChanged()
    for (const watcher of [...present]) if (present.has(watcher)) watcher.onInterestChanged()
  }
}
