import { randomBytes } from 'node:crypto'

import { createInbox, type NatsConnection } from '@nats-io/nats-core'

import type { ConnectionTarget } from '../../../client/target.js'
import { Inbox } from '../../../client/inbox.js'
import { Failure } from '../../../failure.js'
import { commandLine } from '../../../text/command-line.js'
import { plural } from '../../../text/format.js'
import { msToNs } from '../../../timers/duration.js'
import { systemClock } from '../../../timers/system-clock.js'
import { Histogram } from '../../histogram.js'
import type { Hand } from '../crew.js'
import { ageNs, stampNowNs } from '../stamp.js'
import type { ClientTask, Tally, ThreadCommand } from '../tasks.js'
import { RemoteAgent } from './remote-agent.js'
import { RemoteHand, type SideName } from './remote-hand.js'
import type { AgentResult } from './report.js'
import { AGENT_PROTOCOL, type Answer, decode, DEFAULT_GROUP, groupSubject, type Offer } from './wire.js'

const CALL_EVERY_MS = 250
/** Time for the order to start to reach every agent, and for a cluster to learn of the subscribers. */
const START_LEAD_MS = 250

export interface TeamRequest {
  agents: number
  group?: string
  checks?: string[]
}

/** The agents of one run. All their stamps are in this host's time. */
export class Team {
  private readonly members: RemoteAgent[] = []
  private readonly hands: RemoteHand[] = []
  private readonly startTimes = new WeakMap<ThreadCommand, number>()
  private readonly run = randomBytes(4).toString('hex')

  constructor(
    private readonly connection: NatsConnection,
    private readonly request: TeamRequest,
  ) {}

  /** Reserves as many agents as were asked for, waiting up to the target's timeout for them, and reads their clocks. */
  async recruit({ timeoutMs, inboxPrefix }: ConnectionTarget, signal?: AbortSignal): Promise<void> {
    const { agents: wanted, group = DEFAULT_GROUP } = this.request
    const unfit = new Map<string, string>()
    const inbox = new Inbox(this.connection)
    const reply = createInbox(inboxPrefix)
    inbox.subscribe(reply)
    try {
      for (const giveUpAtMs = systemClock.nowMs() + timeoutMs; this.members.length < wanted;) {
        signal?.throwIfAborted()
        if (systemClock.nowMs() > giveUpAtMs) throw this.shortage(group, [...unfit.values()])
        this.connection.publish(groupSubject(group), '', { reply })
        for (const callAtMs = systemClock.nowMs() + CALL_EVERY_MS; this.members.length < wanted;) {
          const arrivals = await inbox.take(callAtMs, signal)
          if (arrivals.length === 0) break
          for (const { msg } of arrivals) await this.consider(offerIn(msg.string()), group, unfit)
        }
      }
    } finally {
      inbox.close()
    }
    this.members.sort((one, other) => one.offer.name.localeCompare(other.offer.name))
    await Promise.all(this.members.map(async (agent) => (agent.clock = await agent.readClock())))
  }

  /** Deals a side's clients out to the agents in turn. */
  readonly hire = (side: SideName, tasks: ClientTask[]): Hand[] => {
    const worstErrorNs = Math.max(...this.members.map(({ clock }) => clock.errorNs))
    const timeFor = (command: ThreadCommand): number | undefined => {
      if (command.type !== 'start' || side !== 'senders') return undefined
      if (!this.startTimes.has(command))
        this.startTimes.set(command, stampNowNs() + msToNs(START_LEAD_MS) + 4 * worstErrorNs)
      return this.startTimes.get(command)
    }
    const hands = this.members.slice(0, tasks.length).map((agent, place, { length }) => {
      const clock = { correctionNs: -agent.clock.offsetNs, errorNs: agent.clock.errorNs + worstErrorNs }
      const share = tasks.filter((_, index) => index % length === place)
      return new RemoteHand(agent, side, share, { checks: this.request.checks ?? [], clock }, timeFor)
    })
    this.hands.push(...hands)
    return hands
  }

  /** A row for each agent. The clocks are read again, so that their error covers how far they drifted. */
  results(): Promise<AgentResult[]> {
    const talliesOf = (hands: RemoteHand[]): Tally[] =>
      hands.flatMap(({ reports }) => reports.flatMap(({ tallies }) => tallies))
    const startsOf = (hands: RemoteHand[]): number[] =>
      talliesOf(hands).flatMap(({ firstAtNs }) => (Number.isNaN(firstAtNs) ? [] : firstAtNs))
    const [someStartNs] = startsOf(this.hands)
    const earliest = (hands: RemoteHand[]): number =>
      Math.min(...startsOf(hands).map((atNs) => ageNs(someStartNs, atNs)))
    return Promise.all(
      this.members.map(async (agent) => {
        const hands = this.hands.filter((hand) => hand.agent === agent)
        const sum = (key: 'sent' | 'received' | 'errors' | 'timeouts'): number =>
          talliesOf(hands).reduce((total, tally) => total + tally[key], 0)
        const latency = new Histogram()
        for (const hand of hands) latency.add(hand.latency.counts())
        const { clock, offer } = agent
        const later = await agent.readClock().catch(() => clock)
        return {
          ...{ name: offer.name, server: offer.server, clients: hands.flatMap(({ tasks }) => tasks).length },
          ...{ sent: sum('sent'), received: sum('received'), errors: sum('errors'), timeouts: sum('timeouts') },
          latency_ns: latency.distribution(),
          started_after_ns: startsOf(hands).length > 0 ? earliest(hands) - earliest(this.hands) : null,
          clock_offset_ns: clock.offsetNs,
          clock_error_ns: Math.max(clock.errorNs, Math.abs(later.offsetNs - clock.offsetNs)),
          failure: hands.find(({ failure }) => failure)?.failure,
        }
      }),
    )
  }

  async release(): Promise<void> {
    await Promise.all(this.members.map((agent) => agent.release()))
  }

  private async consider(offer: Offer | undefined, group: string, unfit: Map<string, string>): Promise<void> {
    const { members } = this
    if (!offer || members.length >= this.request.agents || members.some((agent) => agent.offer.id === offer.id)) return
    if (offer.protocol !== AGENT_PROTOCOL)
      return void unfit.set(offer.id, `The agent ${offer.name} is of another version of midge`)
    const agent = new RemoteAgent(this.connection, group, offer, this.run)
    try {
      await agent.ask({ type: 'reserve', run: this.run })
      members.push(agent)
      unfit.delete(offer.id)
    } catch (error) {
      unfit.set(offer.id, (error as Failure).message)
    }
  }

  private shortage(group: string, reasons: string[]): Failure {
    const found = `Found ${this.members.length} of ${plural(this.request.agents, 'agent')} in the group ${group}`
    const start = commandLine('bench', 'agent', { group: this.request.group })
    const nextStep = `Start \`${start}\` on each host, against this server or its cluster.`
    return new Failure([found, ...reasons].join('. '), { code: 'too_few_agents', nextStep })
  }
}

/** Anyone may answer on a subject, and the server does when nobody else is there. */
function offerIn(text: string): Offer | undefined {
  try {
    const answer = decode(text) as Answer<Offer>
    return 'value' in answer && /^\w+$/.test(answer.value.id) ? answer.value : undefined
  } catch {
    return undefined
  }
}
