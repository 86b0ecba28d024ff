import type { NatsConnection } from '@nats-io/nats-core'

import type { ConnectionTarget } from '../../client/target.js'
import type { ShownMessage } from '../messaging/message.js'
import type { Output } from '../ui/output.js'
import type { SubFlags } from './flags.js'

export interface SourceOptions {
  connection: NatsConnection
  target: ConnectionTarget
  out: Output
  subjects: string[]
  flags: SubFlags
  /** How many messages will be needed at most, so that none is taken from a queue or consumer and then dropped. */
  limit: number
  /** Under `--where`. The pump applies it. */
  selects?: (message: ShownMessage) => boolean
  signal: AbortSignal
  /** Called once nothing that is published can be missed, with words for what is being read. */
  onReady: (what: string) => void
}

/** Yields runs of messages until the signal aborts. It is resumed once a run has been shown. */
export type Source = (options: SourceOptions) => AsyncGenerator<ShownMessage[]>
