import type { ConsumerConfig, ConsumerInfo } from '../../protocol/api/consumer.js'
import { checkName, type JetStreamApi } from './api.js'
import { unlessRefused } from './errors.js'
import { collectListing, type Listing } from './streams.js'

/** A configuration to send. The server fills in what is left out. */
export type ConsumerSettings = Partial<ConsumerConfig>

export interface PauseState {
  paused: boolean
  pause_until: string
  pause_remaining?: number
}

export function consumerOperation(operation: string, stream: string, consumer: string): string {
  return `CONSUMER.${operation}.${checkName('stream', stream)}.${checkName('consumer', consumer)}`
}

export function consumerInfo(api: JetStreamApi, stream: string, consumer: string): Promise<ConsumerInfo> {
  return api.request(consumerOperation('INFO', stream, consumer))
}

export function findConsumer(api: JetStreamApi, stream: string, consumer: string): Promise<ConsumerInfo | undefined> {
  return unlessRefused(consumerInfo(api, stream, consumer), 'consumerNotFound')
}

/** Fails if a consumer of that name exists with other settings. Without a name, the server chooses one. */
export function createConsumer(api: JetStreamApi, stream: string, config: ConsumerSettings): Promise<ConsumerInfo> {
  return saveConsumer(api, stream, config, 'create')
}

export function updateConsumer(api: JetStreamApi, stream: string, config: ConsumerSettings): Promise<ConsumerInfo> {
  return saveConsumer(api, stream, config, 'update')
}

function saveConsumer(
  api: JetStreamApi,
  stream: string,
  config: ConsumerSettings,
  action: 'create' | 'update',
): Promise<ConsumerInfo> {
  const name = config.durable_name || config.name
  const body = { stream_name: stream, config, action }
  if (!name) return api.request(`CONSUMER.CREATE.${checkName('stream', stream)}`, body)
  // Permissions may allow a consumer for one filter only, and they see the filter in this subject.
  const filter = /^[^\s.]+(\.[^\s.]+)*$/.test(config.filter_subject ?? '') ? `.${config.filter_subject}` : ''
  return api.request(consumerOperation('CREATE', stream, name) + filter, body)
}

export async function deleteConsumer(api: JetStreamApi, stream: string, consumer: string): Promise<void> {
  await api.request(consumerOperation('DELETE', stream, consumer))
}

/** Without a time, resumes the consumer. */
export function pauseConsumer(
  api: JetStreamApi,
  stream: string,
  consumer: string,
  until?: string,
): Promise<PauseState> {
  return api.request(consumerOperation('PAUSE', stream, consumer), { pause_until: until })
}

export async function unpinConsumer(api: JetStreamApi, stream: string, consumer: string, group: string): Promise<void> {
  await api.request(consumerOperation('UNPIN', stream, consumer), { group })
}

export async function consumerNames(api: JetStreamApi, stream: string): Promise<string[]> {
  const names = new Set<string>()
  const pages = api.pages<{ total?: number; consumers: string[] | null }>(
    `CONSUMER.NAMES.${checkName('stream', stream)}`,
    {},
    (page) => page.consumers?.length ?? 0,
  )
  for await (const page of pages) for (const name of page.consumers ?? []) names.add(name)
  return [...names].sort()
}

export function listConsumers(api: JetStreamApi, stream: string): Promise<Listing<ConsumerInfo>> {
  return collectListing(api, `CONSUMER.LIST.${checkName('stream', stream)}`, {}, 'consumers', (info) => info.name)
}
