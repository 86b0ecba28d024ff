import type { ConsumerInfo } from '../../../protocol/api/consumer.js'
import type { StreamInfo } from '../../../protocol/api/stream.js'
import type { JetStreamApi } from '../api.js'
import type { Abilities } from '../backup/abilities.js'
import type { StreamSettings } from '../streams.js'

export type Phase = 'reading' | 'copying' | 'verifying'

export interface MigrateOptions {
  replicas?: number
  signal?: AbortSignal
  /** Called for each pass. Returns what to tell of the messages done. */
  onPass?: (phase: Phase, total: number) => (done: number) => void
}

export interface MovedConsumer {
  name: string
  /** The sequence in the copy from which it delivers. */
  start_seq: number
  pending: number
}

export interface Migration {
  stream: string
  /** `already_there`: the target had the same messages, and was left alone. */
  status: 'migrated' | 'already_there'
  method: 'restore' | 'publish' | null
  messages: number
  /** By this run. */
  copied: number
  /** Of everything that `notes` does not name. */
  verified: true
  consumers: MovedConsumer[]
  /** What could not be kept. */
  notes: string[]
}

/** One stream on its way, as it was found at the start. */
export interface Move {
  from: JetStreamApi
  to: JetStreamApi
  fromAbilities: Abilities
  toAbilities: Abilities
  source: StreamInfo
  consumers: ConsumerInfo[]
  /** What the copy is to have. */
  config: StreamSettings
  /** The target's stream of that name. */
  existing: StreamInfo | undefined
}
