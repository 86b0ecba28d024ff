import type { JetStreamAccount } from '../../jetstream/account.js'
import type { Stream } from '../../jetstream/stream/stream.js'
import type { Jsz, JszAccount, JszOptions } from '../../protocol/monitor.js'
import { MonitorRefusal, pageBounds, stamp, type MonitorContext } from './context.js'
import { jetStreamConfig } from './jetstream-config.js'

const NO_USAGE = { memory: 0, storage: 0, reserved_memory: 0, reserved_storage: 0, accounts: 0, ha_assets: 0 }

export function jsz(context: MonitorContext, options: JszOptions): Jsz<object> {
  const { jetstream } = context.broker
  const totals = { streams: 0, consumers: 0, messages: 0, bytes: 0 }
  if (!jetstream) {
    return {
      ...NO_USAGE,
      api: { level: 0, total: 0, errors: 0 },
      ...stamp(context),
      disabled: true,
      ...totals,
      total: 0,
    }
  }
  const accounts = jetstream.accounts.sort((one, other) => (one.name < other.name ? -1 : 1))
  for (const stream of accounts.flatMap((account) => account.listStreams())) {
    const { state } = stream.info()
    totals.streams++
    totals.consumers += state.consumer_count
    totals.messages += state.messages
    totals.bytes += state.bytes
  }

  const { offset, limit } = pageBounds(options)
  const wantsAll = options.accounts || options.streams || options.consumer
  const detailed = options.account
    ? accounts.filter(({ name }) => name === options.account)
    : accounts.slice(offset, wantsAll ? offset + limit : offset)
  return {
    ...jetstream.stats(),
    ...stamp(context),
    config: jetStreamConfig(context.broker, jetstream),
    limits: {},
    ...totals,
    account_details: detailed.length > 0 ? detailed.map((account) => describeAccount(account, options)) : undefined,
    total: accounts.length,
  }
}

export function accountJsz(context: MonitorContext, name: string, options: JszOptions): JszAccount<object> {
  const { jetstream } = context.broker
  if (!jetstream) throw new MonitorRefusal('jetstream not enabled')
  const account = jetstream.account(name)
  if (!account) throw new MonitorRefusal(`account ${JSON.stringify(name)} not jetstream enabled`)
  return describeAccount(account, options)
}

function describeAccount(account: JetStreamAccount, options: JszOptions): JszAccount<object> {
  const streams = options.streams || options.consumer ? account.listStreams() : []
  const { memory, storage, reserved_memory, reserved_storage, api } = account.info()
  return {
    name: account.name,
    id: account.name,
    ...NO_USAGE,
    ...{ memory, storage, reserved_memory, reserved_storage, api },
    stream_detail: streams.length > 0 ? streams.map((stream) => describeStream(stream, options)) : undefined,
  }
}

function describeStream(stream: Stream, options: JszOptions): object {
  const { created, cluster, config, state, mirror, sources } = stream.info()
  const consumers = options.consumer ? stream.consumers.visible.map((consumer) => consumer.info()) : []
  return {
    name: stream.name,
    created,
    cluster,
    config: options.config ? config : undefined,
    state,
    consumer_detail:
      consumers.length > 0
        ? consumers.map((info) => (options.config ? info : { ...info, config: undefined }))
        : undefined,
    mirror,
    sources,
  }
}
