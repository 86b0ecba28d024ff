import { msToNs } from '../../timers/duration.js'

const EVENTS_KEPT = 20
const OPEN_KEPT = 250_000
/** Settled messages are kept in two generations of this many. */
const SETTLED_KEPT = 15_000
const FAULTS_KEPT = 1000
const FAULTS_SHOWN = 8

export interface HistoryEvent {
  at_ns: number
  event: string
}

/** Time, text and number of each event, one after another. The number takes the place of `#` in the text. */
type Events = (string | number)[]

/**
 * What happened to each message, for the report of a violation. It holds the messages that are still on their way and
 * the latest that are settled, so it does not grow with the run.
 */
export class History {
  private readonly open = new Map<number, Events>()
  private settled = new Map<number, Events>()
  private settledBefore = new Map<number, Events>()
  private readonly faults: HistoryEvent[] = []

  constructor(private readonly elapsedMs: () => number) {}

  /** A message's first event. */
  begin(id: number, text: string, number = 0): void {
    if (this.open.size < OPEN_KEPT) this.open.set(id, [Math.round(this.elapsedMs()), text, number])
  }

  note(id: number, text: string, number = 0): void {
    const events = this.eventsOf(id)
    // The first event stays, since it says where the message came from.
    if (events && events.push(Math.round(this.elapsedMs()), text, number) > EVENTS_KEPT * 3) events.splice(3, 3)
  }

  /** Nothing more is expected to happen to it. */
  settle(id: number): void {
    const events = this.open.get(id)
    if (!events) return
    this.open.delete(id)
    if (this.settled.set(id, events).size < SETTLED_KEPT) return
    this.settledBefore = this.settled
    this.settled = new Map()
  }

  noteFault(event: string): void {
    if (this.faults.push({ at_ns: msToNs(Math.round(this.elapsedMs())), event }) > FAULTS_KEPT) this.faults.shift()
  }

  /** A message's events, among the faults since it began. Empty if it is no longer kept. */
  of(id: number): HistoryEvent[] {
    const events = this.eventsOf(id) ?? []
    const own: HistoryEvent[] = []
    for (let at = 0; at < events.length; at += 3) {
      own.push({
        at_ns: msToNs(events[at] as number),
        event: String(events[at + 1]).replace('#', String(events[at + 2])),
      })
    }
    const faults = this.faults.filter((fault) => fault.at_ns >= (own[0]?.at_ns ?? Infinity)).slice(0, FAULTS_SHOWN)
    return [...own, ...faults].sort((one, other) => one.at_ns - other.at_ns)
  }

  private eventsOf(id: number): Events | undefined {
    return this.open.get(id) ?? this.settled.get(id) ?? this.settledBefore.get(id)
  }
}
