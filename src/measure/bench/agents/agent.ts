import { randomBytes } from 'node:crypto'

import type { Msg, NatsConnection } from '@nats-io/nats-core'
import * as v from 'valibot'

import { Inbox } from '../../../client/inbox.js'
import { messageOf } from '../../../failure.js'
import { systemClock } from '../../../timers/system-clock.js'
import { stampNowNs } from '../stamp.js'
import { type AgentSettings, Engagement } from './engagement.js'
import { type AgentRequest, requestSchema } from './requests.js'
import { AGENT_PROTOCOL, type Answer, decode, encode, groupSubject, type Offer } from './wire.js'

/** Well within what a coordinator waits for one answer. */
const WORKING_AFTER_MS = 400

export interface AgentControl {
  signal: AbortSignal
  onReady(): void
  say(text: string): void
}

/** Waits on NATS for a share of a benchmark, one run at a time, until the signal aborts. */
export class Agent {
  private readonly id = randomBytes(6).toString('hex')
  private engagement: Engagement | undefined

  constructor(
    private readonly connection: NatsConnection,
    private readonly settings: AgentSettings & { group: string; name: string },
    private readonly control: AgentControl,
  ) {}

  async serve(): Promise<void> {
    const { signal } = this.control
    const { group, name, target } = this.settings
    const inbox = new Inbox(this.connection)
    try {
      inbox.subscribe(groupSubject(group))
      inbox.subscribe(`${groupSubject(group)}.${this.id}`)
      await inbox.ready(target.timeoutMs)
      this.control.onReady()
      while (!signal.aborted) {
        for (const { msg, filter } of await inbox.take(Infinity, signal)) {
          const offer: Offer = { protocol: AGENT_PROTOCOL, id: this.id, name, server: this.connection.getServer() }
          if (filter === groupSubject(group)) this.respond(msg, { value: offer })
          else void this.answer(msg)
        }
      }
    } finally {
      inbox.close()
      await this.engagement?.end('the agent was stopped')
    }
  }

  private async answer(msg: Msg): Promise<void> {
    const answered = new AbortController()
    const answering = this.handle(msg).then(
      (value) => ({ value }),
      (error) => ({ refusal: messageOf(error) }),
    )
    const working = systemClock.sleep(WORKING_AFTER_MS, answered.signal).then(() => ({ working: true as const }))
    this.respond(msg, await Promise.race([answering, working]))
    answered.abort()
  }

  private async handle(msg: Msg): Promise<unknown> {
    const request = parseRequest(msg.string())
    if (
      request.type === 'reserve' &&
      (!this.engagement || (this.engagement.ending && this.engagement.run !== request.run))
    )
      this.engagement = new Engagement(request.run, this.settings, this.control.say)
    const { engagement } = this
    if (engagement?.run !== request.run)
      throw new Error(request.type === 'reserve' ? 'it is busy' : 'it is not in this run')
    engagement.renew()
    if (request.type === 'release') await engagement.end('its coordinator released it')
    else if (engagement.ending) throw new Error(engagement.ending)
    return 'side' in request ? engagement.carryOut(request) : stampNowNs()
  }

  private respond(msg: Msg, answer: Answer<unknown>): void {
    // A reply subject is the asker's choice, and must not turn an answer into an order to the server.
    if (!msg.reply || msg.reply.startsWith('$') || this.connection.isClosed()) return
    const text = encode(answer)
    const fits = Buffer.byteLength(text) <= (this.connection.info?.max_payload ?? Infinity)
    msg.respond(fits ? text : encode({ refusal: "its report is over the server's max_payload; use fewer clients" }))
  }
}

function parseRequest(text: string): AgentRequest {
  const parsed = v.safeParse(requestSchema, decode(text))
  if (parsed.success) return parsed.output
  throw new Error(`it takes load plans only, and ${v.getDotPath(parsed.issues[0]) ?? 'this'} is not valid in one`)
}
