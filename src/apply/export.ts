import { isUtf8 } from 'node:buffer'

import type { JetStreamApi } from '../client/jetstream/api.js'
import { BUCKET_PREFIXES, bucketName } from '../client/jetstream/buckets.js'
import { listConsumers } from '../client/jetstream/consumers.js'
import { KeyValue } from '../client/jetstream/key-value.js'
import { isSameSetting, isUnset, readable } from '../client/jetstream/settings/config-diff.js'
import { listStreams, userMetadata } from '../client/jetstream/streams.js'
import { Failure } from '../failure.js'
import { isWorker } from '../jetstream/config/consumer-config.js'
import type { ConsumerConfig } from '../protocol/api/consumer.js'
import { widen } from '../protocol/api/exact-json.js'
import type { StreamConfig, StreamInfo } from '../protocol/api/stream.js'
import type { ApplyDocument, DeclaredSettings } from './document.js'
import { BUCKET_KEYS, DECLARED_CONSUMER, DECLARED_STREAM, OBJECT_STORE_KEYS } from './file-schema.js'

const STREAM_DEFAULTS = {
  ...{ retention: 'limits', storage: 'file', discard: 'old', compression: 'none', num_replicas: 1, allow_direct: true },
  ...{ max_consumers: -1, max_msgs: -1, max_msgs_per_subject: -1, max_bytes: -1, max_msg_size: -1 },
}
const CONSUMER_DEFAULTS = { deliver_policy: 'all', ack_policy: 'explicit', replay_policy: 'instant', max_deliver: -1 }
const DUPLICATE_WINDOW_NS = 120e9

const sameNames = (entries: object): Record<string, string> =>
  Object.fromEntries(Object.keys(entries).map((key) => [key, key]))

/** An account's streams, durable consumers and buckets, without what is default. Integers may be bigints. */
export async function exportDocument(
  api: JetStreamApi,
  { withValues }: { withValues: boolean },
): Promise<ApplyDocument> {
  const { found, missing } = await listStreams(api)
  if (missing.length > 0)
    throw new Failure(`These streams are offline: ${missing.join(', ')}`, { code: 'stream_offline' })
  const document: ApplyDocument = {}
  for (const info of found) {
    const { config } = info
    const [kind] = (['kv', 'object'] as const).filter((one) => isBucket(config, one))
    if (kind === 'kv') {
      const settings = declare(config, BUCKET_KEYS, { ...STREAM_DEFAULTS, max_msgs_per_subject: 1 })
      const values = withValues && !config.mirror ? await valuesIn(api, info) : {}
      ;(document.buckets ??= []).push({ name: bucketName(kind, config.name), ...settings, ...values })
    } else if (kind === 'object') {
      const settings = declare(config, OBJECT_STORE_KEYS, STREAM_DEFAULTS)
      ;(document.object_stores ??= []).push({ name: bucketName(kind, config.name), ...settings })
    } else if (!config.name.startsWith('$MQTT_')) (document.streams ??= []).push(await declareStream(api, config))
  }
  return document
}

const isBucket = ({ name }: StreamConfig, kind: 'kv' | 'object'): boolean =>
  name.startsWith(BUCKET_PREFIXES[kind]) && /^[\w-]+$/.test(bucketName(kind, name))

async function declareStream(api: JetStreamApi, config: StreamConfig): Promise<DeclaredSettings> {
  const window = config.mirror || config.sources ? 0 : Math.min(DUPLICATE_WINDOW_NS, config.max_age || Infinity)
  const settings = declare(config, sameNames(DECLARED_STREAM), { ...STREAM_DEFAULTS, duplicate_window: window })
  const { found, missing } = await listConsumers(api, config.name)
  if (missing.length > 0)
    throw new Failure(`These consumers of ${config.name} are offline: ${missing.join(', ')}`, {
      code: 'consumer_offline',
    })
  const consumers = found
    .filter((one) => one.config.durable_name && isWorker(one.config))
    .map((one) => declareConsumer(one.name, one.config))
  return { name: config.name, ...settings, ...(consumers.length > 0 && { consumers }) }
}

function declareConsumer(name: string, config: ConsumerConfig): DeclaredSettings {
  const acking = config.ack_policy !== 'none' && { ack_wait: config.backoff?.[0] ?? 30e9, max_ack_pending: 1000 }
  const pulling = !config.deliver_subject && { max_waiting: 512 }
  return { name, ...declare(config, sameNames(DECLARED_CONSUMER), { ...CONSUMER_DEFAULTS, ...acking, ...pulling }) }
}

/** `keys` gives, for each key of the file, the setting that it stands for. */
function declare(config: StreamConfig | ConsumerConfig, keys: Record<string, string>, defaults: object): object {
  const settings: Record<string, unknown> = { ...widen(config), metadata: userMetadata(config.metadata) }
  const entries = Object.entries(keys).flatMap(([key, setting]) => {
    const [value, usual] = [settings[setting], (defaults as Record<string, unknown>)[setting]]
    const isDefault =
      value === undefined || isSameSetting(setting, tidy(setting, value) === undefined ? undefined : value, usual)
    return isDefault ? [] : [[key, tidy(setting, value) ?? value]]
  })
  return Object.fromEntries(entries)
}

/** With durations as text, and without what is unset. */
function tidy(key: string, value: unknown): unknown {
  if (isUnset(key, value)) return undefined
  if (typeof value !== 'object' || key === 'metadata') return readable(key, value)
  if (Array.isArray(value)) return value.map((item) => tidy(key, item) ?? item)
  const entries = Object.entries(value as object).map(([name, field]) => [name, tidy(name, field)])
  const kept = entries.filter(([, field]) => field !== undefined)
  return kept.length > 0 ? Object.fromEntries(kept) : undefined
}

async function valuesIn(api: JetStreamApi, info: StreamInfo): Promise<object> {
  const entries = (await new KeyValue(api, info).latest('>', { withValues: true })).filter(
    (one) => one.operation === 'PUT',
  )
  const group = (name: string, encoding: 'utf8' | 'base64'): [string, object][] => {
    const own = entries.filter(({ value }) => isUtf8(value) === (encoding === 'utf8'))
    return own.length > 0
      ? [[name, Object.fromEntries(own.map(({ key, value }) => [key, value.toString(encoding)]))]]
      : []
  }
  return Object.fromEntries([...group('values', 'utf8'), ...group('values_base64', 'base64')])
}
