import { randomBytes } from 'node:crypto'
import { availableParallelism } from 'node:os'

import type { StorageType } from '../../protocol/api/stream.js'
import type { CodecSpecs } from '../../client/bodies/codec.js'
import type { HeaderFields } from '../../protocol/headers.js'
import type { AckMode } from './tasks.js'
import type { Replay } from './traffic/recorded.js'
import { filterOf, sampleOf } from './traffic/subject-template.js'

export const DEFAULT_STREAM = 'benchstream'
export const DEFAULT_CONSUMER = 'nats-bench'
export const DEFAULT_BUCKET = 'benchbucket'

const ROLE_MSGS = 100_000
/** With nothing said about its length, a run of both sides ends at whichever of these comes first. */
const BOTH_SIDES_MSGS = 1_000_000
const BOTH_SIDES_DURATION_MS = 5000

/** Named as the commands are. `pub+sub` is the bare `midge bench`. */
export type BenchRole =
  | 'pub+sub'
  | 'pub'
  | 'sub'
  | 'service request'
  | 'service serve'
  | 'js pub sync'
  | 'js pub async'
  | 'js pub atomic'
  | 'js pub fast'
  | 'js get sync'
  | 'js get batch'
  | 'js consume'
  | 'js fetch'
  | 'js ordered'
  | 'kv put'
  | 'kv get'

export interface BenchSettings {
  role: BenchRole
  subject: string
  /** Connections in the role; for `pub+sub`, the publishers. */
  clients: number
  /** For `pub+sub`. */
  subscribers?: number
  /** How many agents share the clients, and from which group. */
  agents?: number
  group?: string
  /** The most threads for each side. */
  threads: number
  /** Senders and the readers of one consumer share these; each subscriber and ordered reader expects them all. */
  msgs: number
  durationMs: number
  size: number
  /** Messages a second from all clients together. */
  rate?: number
  warmupMs?: number
  sleepMs?: number
  payload?: Uint8Array
  /** A template for the payloads. The subject and the header values may be templates too. */
  body?: string
  replay?: Replay
  /** Expressions that every reply or received message must satisfy. */
  checks?: string[]
  /** Of `body`, and of what the checks read. */
  formats?: CodecSpecs
  headers?: HeaderFields
  multisubject?: boolean
  /** 0 for no limit. */
  multisubjectMax?: number
  multisubjectRandom?: boolean
  /** How long a receiver waits for its first message, and for any later one. */
  waitMs?: number
  idleMs?: number
  /** Requests in flight, or messages in a pull. */
  batch?: number
  /** For `js pub fast`: how many acks a publisher may be ahead of. */
  outstandingAcks?: number

  stream?: string
  bucket?: string
  consumer?: string
  /** Create a named stream if it is missing. The default one is created without being asked. */
  create?: boolean
  /** Leave what the run created. */
  keep?: boolean
  purge?: boolean
  /** Read back what was acknowledged. On unless false. */
  verify?: boolean
  storage?: StorageType
  replicas?: number
  maxBytes?: number
  dedup?: boolean
  dedupWindowMs?: number
  persistAsync?: boolean
  history?: number
  /** Choose keys at random below this number. */
  randomize?: number
  acks?: AckMode
  doubleAck?: boolean
  filters?: string[]
}

export type BenchOptions = Partial<BenchSettings>

/** Half the cores, since the server is often on the same machine. */
export function defaultThreads(): number {
  return Math.max(1, Math.floor(availableParallelism() / 2))
}

export function withDefaults(options: BenchOptions): BenchSettings {
  const { role = 'pub+sub', durationMs, replay, body } = options
  const playsOnce = replay && (replay.speed || (options.msgs ?? durationMs) === undefined)
  const msgs = playsOnce ? replay.count : options.msgs
  const ownSize =
    body === undefined ? (replay?.largestSize ?? options.payload?.length) : Buffer.byteLength(sampleOf(body))
  const open = msgs === undefined && durationMs === undefined
  const bothSides = role === 'pub+sub'
  return {
    ...options,
    role,
    subject: options.subject ?? `bench.${randomBytes(4).toString('hex')}`,
    clients: Math.max(options.clients ?? 1, options.agents ?? 1),
    subscribers: bothSides ? (options.subscribers ?? 1) : undefined,
    threads: options.threads ?? defaultThreads(),
    msgs: msgs ?? (!open || role === 'service serve' ? Infinity : bothSides ? BOTH_SIDES_MSGS : ROLE_MSGS),
    durationMs: durationMs ?? (open && bothSides ? BOTH_SIDES_DURATION_MS : Infinity),
    size: ownSize ?? options.size ?? 128,
  }
}

/** As a result shows them. */
export function recordedSettings({ replay, ...settings }: BenchSettings): object {
  const sizeVaries = replay !== undefined || settings.body !== undefined
  return { ...settings, size: sizeVaries ? undefined : settings.size, replay: replay?.path, speed: replay?.speed }
}

/** Whether its messages are due at set times. */
export function isPaced({ rate, replay }: BenchSettings): boolean {
  return Boolean(rate || replay?.speed)
}

/** How many messages a paced run has on its schedule; for any other, its count. */
export function scheduledCount({ msgs, rate, durationMs }: BenchSettings): number {
  return rate ? Math.min(msgs, Math.ceil((rate * durationMs) / 1000 - 1e-6)) : msgs
}

/** Filters that cover what the run publishes, or listens to. */
export function subjectFilters({ subject, multisubject, replay }: BenchSettings): string[] {
  return replay?.keepsSubjects ? replay.subjects : [filterOf(subject) + (multisubject ? '.*' : '')]
}

/** Only `service serve` can run without a count or a duration. */
export function isOpenEnded({ msgs, durationMs }: BenchSettings): boolean {
  return msgs === Infinity && durationMs === Infinity
}

export function isReader(role: BenchRole): boolean {
  return role === 'js consume' || role === 'js fetch' || role === 'js ordered'
}

/** Its `--batch` is the size of one batch, and not a number of requests in flight. */
export function sendsBatches(role: BenchRole): boolean {
  return role === 'js pub atomic' || role === 'js pub fast' || role === 'js get batch'
}

export function usesDirectGet(role: BenchRole): boolean {
  return role === 'kv get' || role.startsWith('js get')
}

export function writesToStream(role: BenchRole): boolean {
  return role.startsWith('js pub') || role === 'kv put'
}
