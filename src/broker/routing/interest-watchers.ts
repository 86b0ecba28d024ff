import { isLiteralSubject, subjectMatches } from '../../protocol/subject.js'

/** Those who want to know when a literal subject gains or loses a subscription. */
export class InterestWatchers {
  private readonly bySubject = new Map<string, Set<() => void>>()

  /** Returns a function that ends the watch. */
  add(subject: string, onChange: () => void): () => void {
    const callbacks = this.bySubject.get(subject) ?? new Set()
    const callback = (): void => onChange()
    this.bySubject.set(subject, callbacks.add(callback))
    return () => {
      if (callbacks.delete(callback) && callbacks.size === 0) this.bySubject.delete(subject)
    }
  }

  /** A wildcard filter costs a pass over the watched subjects; there is one for each push consumer. */
  notify(filter: string): void {
    if (this.bySubject.size === 0) return
    const subjects = isLiteralSubject(filter)
      ? [filter]
      : [...this.bySubject.keys()].filter((subject) => subjectMatches(filter, subject))
    for (const subject of subjects) {
      const callbacks = this.bySubject.get(subject)
      for (const callback of [...(callbacks ?? [])]) if (callbacks?.has(callback)) callback()
    }
  }
}
