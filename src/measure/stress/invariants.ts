import type { History, HistoryEvent } from './history.js'

export const INVARIANTS = {
  no_loss: 'nothing acknowledged is lost',
  no_redelivery: 'nothing is delivered after a confirmed ack',
  order: 'order holds',
  no_pending: 'no ack stays pending',
  no_stuck: 'no consumer is stuck',
  one_winner: 'one writer wins each revision',
  all_acked: 'every job is acknowledged',
  all_results: 'every job has its result',
} as const

export type InvariantName = keyof typeof INVARIANTS

/** These can be judged only once the run has come to rest. */
const JUDGED_AT_THE_END: InvariantName[] = ['no_loss', 'no_pending', 'no_stuck', 'all_acked', 'all_results']
const EXAMPLES_KEPT = 3

export interface Violation {
  invariant: InvariantName
  /** The message, item or write; null if none can be named. */
  id: number | null
  detail: string
  history: HistoryEvent[]
}

export interface InvariantResult {
  name: InvariantName
  description: string
  /** Null if the run ended before it could be judged. */
  held: boolean | null
  violations: number
  /** It is reported, and does not fail the run. */
  waived?: true
}

/** Counts every violation, and keeps the first few of each invariant with their histories. */
export class Violations {
  readonly examples: Violation[] = []
  private readonly counts = new Map<InvariantName, number>()

  constructor(private readonly history: History) {}

  add(invariant: InvariantName, id: number | undefined, detail: string, count = 1): void {
    const earlier = this.count(invariant)
    this.counts.set(invariant, earlier + count)
    if (earlier >= EXAMPLES_KEPT) return
    this.examples.push({ invariant, id: id ?? null, detail, history: id === undefined ? [] : this.history.of(id) })
  }

  get total(): number {
    return [...this.counts.values()].reduce((sum, count) => sum + count, 0)
  }

  count(invariant: InvariantName): number {
    return this.counts.get(invariant) ?? 0
  }

  results(checked: InvariantName[], cameToRest: boolean, waived: InvariantName[] = []): InvariantResult[] {
    return checked.map((name) => {
      const violations = this.count(name)
      const held = violations > 0 ? false : cameToRest || !JUDGED_AT_THE_END.includes(name) ? true : null
      return { name, description: INVARIANTS[name], held, violations, ...(waived.includes(name) && { waived: true }) }
    })
  }
}
