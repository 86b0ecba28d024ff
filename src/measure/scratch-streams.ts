import type { NatsConnection } from '@nats-io/nats-core'

import { apiOptions, JetStreamApi } from '../client/jetstream/api.js'
import { type ConsumerSettings, createConsumer, deleteConsumer } from '../client/jetstream/consumers.js'
import { unlessRefused } from '../client/jetstream/errors.js'
import { createStream, deleteStream, type StreamSettings } from '../client/jetstream/streams.js'
import type { ConnectionTarget } from '../client/target.js'
import { type Failure, messageOf } from '../failure.js'
import type { ConsumerInfo } from '../protocol/api/consumer.js'
import type { StreamInfo } from '../protocol/api/stream.js'

/** Long enough for a cluster to elect a leader. */
export const ELECTION_LIMIT_MS = 30_000
/** After Ctrl-C, a server that is away is not waited for. */
const HURRIED_LIMIT_MS = 1000

export function apiFor(connection: NatsConnection, target: ConnectionTarget): JetStreamApi {
  return new JetStreamApi(connection, apiOptions(target))
}

/** Creates streams and consumers for a run, and remembers them so that it removes those and nothing else. */
export class ScratchStreams {
  private readonly removals: { what: string; remove: () => Promise<void> }[] = []

  constructor(readonly api: JetStreamApi) {}

  /** The caller has made sure that the name is free: creating an identical stream would succeed, too. */
  addStream(config: StreamSettings): Promise<StreamInfo> {
    const creating = createStream(this.api, config)
    return this.track(`stream ${config.name}`, creating, () => deleteStream(this.api, config.name))
  }

  addConsumer(stream: string, config: ConsumerSettings & { durable_name: string }): Promise<ConsumerInfo> {
    const name = config.durable_name
    const creating = createConsumer(this.api, stream, config)
    return this.track(`consumer ${stream} > ${name}`, creating, () => deleteConsumer(this.api, stream, name))
  }

  /** Returns a warning for each that had to be left behind. */
  async removeAll(hurried: boolean): Promise<string[]> {
    const warnings = []
    let limitMs = hurried ? HURRIED_LIMIT_MS : ELECTION_LIMIT_MS
    for (const { what, remove } of this.removals.splice(0).reverse()) {
      try {
        await unlessRefused(this.api.persist(remove, limitMs), 'streamNotFound', 'consumerNotFound')
      } catch (error) {
        warnings.push(`The ${what} could not be removed: ${messageOf(error)}`)
        limitMs = 0
      }
    }
    return warnings
  }

  private async track<Info>(what: string, creating: Promise<Info>, remove: () => Promise<void>): Promise<Info> {
    this.removals.push({ what, remove })
    try {
      return await creating
    } catch (error) {
      // A creation that got no answer may still have happened.
      if (!['timeout', 'connection_lost'].includes((error as Failure).code)) this.removals.pop()
      throw error
    }
  }
}
