import { type HeaderFields, headerValue } from '../../protocol/headers.js'
import type { Abilities } from './backup/abilities.js'
import type { StreamSettings } from './streams.js'

/** Conditions of the first publish, which would be tested again. */
const OF_THE_FIRST_PUBLISH = /^Nats-(Expected|Batch)-/
/** From a client they would cancel the schedule that fired, and nats-server 2.15 refuses them. */
const OF_A_FIRING = /^Nats-(Scheduler|Schedule-Next)$/

/** Takes out the headers that a stored message cannot be published with again, and remembers their names. */
export class HeaderSieve {
  readonly dropped = new Set<string>()

  constructor(
    private readonly config: StreamSettings,
    private readonly server: Pick<Abilities, 'isMidge' | 'hasFormat2'>,
  ) {}

  sift(headers: HeaderFields): HeaderFields {
    const kept = headers.filter(([name]) => this.passes(name))
    if (kept.length < headers.length) for (const [name] of headers) if (!this.passes(name)) this.dropped.add(name)
    return kept
  }

  passes(name: string): boolean {
    const { config, server } = this
    if (name === 'Nats-Rollup') return Boolean(config.allow_rollup_hdrs)
    if (name === 'Nats-TTL') return Boolean(config.allow_msg_ttl)
    if (name === 'Nats-Stream-Source') return server.isMidge || !server.hasFormat2
    if (OF_A_FIRING.test(name)) return server.isMidge && !config.allow_msg_schedules
    return !OF_THE_FIRST_PUBLISH.test(name)
  }
}

/** Why a stored message cannot go into a staged stream by being published. It follows "message 7". */
export function whyNotPublished(headers: HeaderFields, config: StreamSettings): string | undefined {
  if (config.allow_msg_counter || headerValue(headers, 'Nats-Incr'))
    return "is a counter's total, which only a restore keeps"
  return headerValue(headers, 'Nats-Schedule') ? 'is a schedule, which only a restore keeps' : undefined
}
