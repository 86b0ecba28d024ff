import type { ConnectionTarget } from '../../../client/target.js'
import { nsToMs } from '../../../timers/duration.js'
import type { Timer } from '../../../timers/scheduler.js'
import { systemClock } from '../../../timers/system-clock.js'
import { Histogram } from '../../histogram.js'
import { Crew, localHands } from '../crew.js'
import { ageNs, stampNowNs, wallOffsetNs } from '../stamp.js'
import type { ThreadCommand, ThreadReport } from '../tasks.js'
import { type AgentLimits, durationRefusal, refusalOf } from './limits.js'
import { type AgentRequest, type Assignment, tasksOf } from './requests.js'
import { LEASE_MS } from './wire.js'

/** Beyond the longest load, for connecting before it and for the last answers after it. */
const WINDING_UP_MS = 10_000

export interface AgentSettings {
  /** The agent's own server and credentials. A plan cannot name others. */
  target: ConnectionTarget
  threads: number
  limits: AgentLimits
}

type SideRequest = Extract<AgentRequest, { side: string }>

interface Side {
  assignment: Assignment
  crew: Crew
}

/** An agent's part in one run. It ends when it is released, when its coordinator falls silent, or at its time limit. */
export class Engagement {
  /** Why it ended, once it has. */
  ending: string | undefined
  private readonly sides = new Map<string, Side>()
  private readonly latest = new Map<string, { serial: number; reports: Promise<ThreadReport[]> }>()
  private readonly stopping = new AbortController()
  private readonly lease = systemClock.after(LEASE_MS, () => void this.end('its coordinator fell silent'))
  private readonly deadline: Timer

  constructor(
    readonly run: string,
    private readonly settings: AgentSettings,
    private readonly say: (text: string) => void,
  ) {
    const { limits } = settings
    this.deadline = systemClock.after(limits.durationMs + WINDING_UP_MS, () => void this.end(durationRefusal(limits)))
  }

  renew(): void {
    if (!this.ending) this.lease.reset(LEASE_MS)
  }

  /** The commands of a side are carried out in order, each once. */
  carryOut(request: SideRequest): Promise<ThreadReport[]> {
    const latest = this.latest.get(request.side)
    if (latest && request.serial <= latest.serial) return latest.reports
    const reports = (latest?.reports ?? Promise.resolve()).then(() =>
      request.type === 'assign' ? this.assign(request.side, request.assignment) : this.tell(request),
    )
    this.latest.set(request.side, { serial: request.serial, reports })
    return reports
  }

  async end(reason: string): Promise<void> {
    if (this.ending) return
    this.ending = reason
    this.lease.stop()
    this.deadline.stop()
    this.stopping.abort()
    const crews = [...this.sides.values()].map(({ crew }) => crew)
    const sum = (key: 'sent' | 'received'): number => crews.reduce((total, crew) => total + crew.sum(key), 0)
    this.say(`Run ${this.run} ended, since ${reason}: ${sum('sent')} sent, ${sum('received')} received`)
    await Promise.all(crews.map((crew) => crew.dismiss()))
  }

  private async assign(side: string, assignment: Assignment): Promise<ThreadReport[]> {
    const { target, threads, limits } = this.settings
    const others = [...this.sides.values()].map(({ crew }) => crew.tasks)
    // The limit on the rate is for one side, so only one may send.
    const isMisplaced = this.sides.has(side) || 'shape' in assignment.role !== (side === 'senders')
    const refusal =
      this.ending ?? (isMisplaced ? 'that side is taken' : refusalOf(assignment, others.flat().length, limits))
    if (refusal) throw new Error(refusal)
    const tasks = tasksOf(assignment)
    const { checks, clock } = assignment
    const crew = new Crew(
      tasks,
      localHands(tasks, threads, { target, checks, clock, wallOffsetNs: wallOffsetNs() }, () => {}),
    )
    this.sides.set(side, { assignment, crew })
    this.say(`Run ${this.run}: ${tasks.length} × ${assignment.role.kind}`)
    await crew.ready
    return reportsOf(crew)
  }

  private async tell({ side, command, atNs }: Extract<SideRequest, { type: 'tell' }>): Promise<ThreadReport[]> {
    const { assignment, crew } = this.sides.get(side) ?? {}
    if (!assignment || !crew) throw new Error('it has no such clients')
    if (command.type === 'start') this.admit(assignment, command)
    const waitNs = atNs === undefined ? 0 : ageNs(stampNowNs() + assignment.clock.correctionNs, atNs)
    if (waitNs > 0) await systemClock.sleep(Math.min(nsToMs(waitNs), LEASE_MS), this.stopping.signal)
    if (this.ending) throw new Error(this.ending)
    await crew.tell(command)
    return reportsOf(crew)
  }

  /** A run whose length is known is refused at once. Any other is ended when it gets there. */
  private admit({ role, clients }: Assignment, { phase }: Extract<ThreadCommand, { type: 'start' }>): void {
    const { limits } = this.settings
    const scheduleMs =
      'shape' in role && role.intervalMs > 0 && !phase.warmup ? clients[0].quota * role.intervalMs : Infinity
    const lengthMs = Math.min(phase.durationMs, scheduleMs)
    if (lengthMs < Infinity && lengthMs > limits.durationMs) throw new Error(durationRefusal(limits))
  }
}

/** With the timings of all threads in the first, so that a report's size does not grow with them. */
function reportsOf(crew: Crew): ThreadReport[] {
  const latency = new Histogram()
  latency.add(crew.takeLatency())
  return crew.reports.map((report, index) => ({ ...report, latency: index === 0 ? latency.counts() : [] }))
}
