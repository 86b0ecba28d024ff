import type { NatsConnection } from '@nats-io/nats-core'

import { checkPayloadSize } from '../../../client/publisher.js'
import { Failure } from '../../../failure.js'
import { formatDuration } from '../../../timers/duration.js'
import { systemClock } from '../../../timers/system-clock.js'
import { ageNs, stampNowNs } from '../stamp.js'
import type { AgentRequest } from './requests.js'
import { type Answer, decode, encode, groupSubject, type Offer } from './wire.js'

const ATTEMPT_MS = 1500
const RETRY_PAUSE_MS = 100
/** An agent that has not answered for this long is dead. Moving to another server takes less. */
const SILENCE_LIMIT_MS = 5000
const CLOCK_READINGS = 12

/** How far an agent's clock is ahead of ours. The truth lies within `errorNs` of that. */
export interface ClockEstimate {
  offsetNs: number
  errorNs: number
}

/** One agent, as its coordinator talks to it. */
export class RemoteAgent {
  /** Once set, it is asked nothing more. */
  death: string | undefined
  clock: ClockEstimate = { offsetNs: 0, errorNs: 0 }

  constructor(
    private readonly connection: NatsConnection,
    private readonly group: string,
    readonly offer: Offer,
    readonly run: string,
  ) {}

  /** Asks until it answers, through reconnects. Its refusal or its silence is thrown. */
  async ask<Value>(request: AgentRequest, limitMs = SILENCE_LIMIT_MS): Promise<Value> {
    const { id, name } = this.offer
    const text = encode(request)
    checkPayloadSize(this.connection, Buffer.byteLength(text))
    for (let heardAtMs = systemClock.nowMs(), attempts = 1; !this.death; attempts++) {
      const answer = await this.connection
        .request(`${groupSubject(this.group)}.${id}`, text, { timeout: ATTEMPT_MS })
        .then(
          (reply) => decode(reply.string()) as Answer<Value>,
          () => systemClock.sleep(RETRY_PAUSE_MS),
        )
      if (answer && 'value' in answer) return answer.value
      if (answer && 'refusal' in answer)
        throw new Failure(`The agent ${name} refused: ${answer.refusal}`, { code: 'agent_refused' })
      if (answer && 'working' in answer) heardAtMs = systemClock.nowMs()
      else if (attempts > 1 && systemClock.nowMs() - heardAtMs > limitMs)
        this.death = `The agent ${name} stopped answering: nothing came for ${formatDuration(limitMs)}`
    }
    throw new Failure(this.death, { code: 'agent_lost' })
  }

  /** As NTP does it: the agent read its clock somewhere within a round trip, so the shortest one says the most. */
  async readClock(): Promise<ClockEstimate> {
    let best = { offsetNs: 0, errorNs: Infinity }
    for (let reading = 0; reading < CLOCK_READINGS; reading++) {
      const askedAtNs = stampNowNs()
      const theirsNs = await this.ask<number>({ type: 'time', run: this.run })
      const errorNs = Math.ceil(ageNs(askedAtNs, stampNowNs()) / 2)
      if (errorNs < best.errorNs) best = { offsetNs: ageNs(askedAtNs + errorNs, theirsNs), errorNs }
    }
    return best
  }

  /** An agent that does not hear this ends its part when its lease runs out. */
  async release(): Promise<void> {
    await this.ask({ type: 'release', run: this.run }, 0).catch(() => {})
  }
}
