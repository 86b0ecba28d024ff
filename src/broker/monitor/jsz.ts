import type { JetStreamAccount } from '../../jetstream/account.js'
import type { Consumer } from '../../jetstream/consumer/consumer.js'
import type { JetStream } from '../../jetstream/jetstream.js'
import type { Stream } from '../../jetstream/stream/stream.js'
import type { JetStreamServerConfig, JetStreamVarz, Jsz, JszAccount, JszOptions } from '../../protocol/monitor.js'
import { msToNs } from '../../timers/duration.js'
import type { Letterhead } from '../letterhead.js'
import type { BrokerSettings } from '../options.js'
import { MonitorRefusal, pageBounds } from './report.js'

const NO_USAGE = { memory: 0, storage: 0, reserved_memory: 0, reserved_storage: 0, accounts: 0, ha_assets: 0 }

export class JetStreamReports {
  constructor(
    private readonly letterhead: Letterhead,
    private readonly jetstream: JetStream | undefined,
    private readonly settings: Pick<BrokerSettings, 'storeDir' | 'storage'>,
    private readonly nameTagOf: (account: string) => string,
  ) {}

  /** What `/varz` and a ping say of it. */
  summary(): JetStreamVarz | undefined {
    const { jetstream } = this
    return jetstream && { config: this.config(jetstream), stats: jetstream.stats(), limits: this.limits() }
  }

  jsz(options: JszOptions): Jsz<object> {
    const { jetstream } = this
    const totals = { streams: 0, consumers: 0, messages: 0, bytes: 0 }
    if (!jetstream) {
      return {
        ...NO_USAGE,
        api: { level: 0, total: 0, errors: 0 },
        ...this.letterhead.stamp(),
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
      ...this.letterhead.stamp(),
      config: this.config(jetstream),
      limits: this.limits(),
      ...totals,
      account_details:
        detailed.length > 0
          ? detailed.map((account) => describeAccount(account, this.nameTagOf(account.name), options))
          : undefined,
      total: accounts.length,
    }
  }

  ofAccount(name: string, options: JszOptions): JszAccount<object> {
    const { jetstream } = this
    if (!jetstream) throw new MonitorRefusal('jetstream not enabled')
    const account = jetstream.account(name)
    if (!account) throw new MonitorRefusal(`account ${JSON.stringify(name)} not jetstream enabled`)
    return describeAccount(account, this.nameTagOf(account.name), options)
  }

  private config({ runtime }: JetStream): JetStreamServerConfig {
    const { storeDir, storage } = this.settings
    const syncIntervalMs = storage?.syncIntervalMs ?? 0
    return {
      max_memory: runtime.capacity.memory,
      max_storage: runtime.capacity.storage,
      store_dir: storeDir,
      sync_interval: msToNs(syncIntervalMs) || undefined,
      sync_always: (storeDir !== undefined && syncIntervalMs === 0) || undefined,
      domain: runtime.domain,
      strict: storage?.isStrict !== false || undefined,
    }
  }

  /** Those that the configuration sets. */
  private limits(): object {
    const { storage = {} } = this.settings
    return {
      max_request_batch: storage.requestBatchMax,
      max_ack_pending: storage.ackPendingMax,
      max_duplicate_window: msToNs(storage.duplicateWindowMaxMs ?? 0) || undefined,
      max_batch_inflight_per_stream: storage.batchesPerStreamMax,
      max_batch_inflight_total: storage.batchesMax,
      max_batch_size: storage.batchMessagesMax,
      max_batch_timeout: msToNs(storage.batchTimeoutMs ?? 0) || undefined,
      default_max_consumers: storage.consumersMaxByDefault ?? -1,
    }
  }
}

function describeAccount(account: JetStreamAccount, nameTag: string, options: JszOptions): JszAccount<object> {
  const streams = options.streams || options.consumer ? account.listStreams() : []
  const { memory, storage, reserved_memory, reserved_storage, api } = account.info()
  return {
    name: nameTag,
    id: account.name,
    ...NO_USAGE,
    ...{ memory, storage, reserved_memory, reserved_storage, api },
    stream_detail: streams.length > 0 ? streams.map((stream) => describeStream(stream, options)) : undefined,
  }
}

function describeStream(stream: Stream, options: JszOptions): object {
  const { created, cluster, config, state, mirror, sources } = stream.info()
  return {
    name: stream.name,
    created,
    cluster,
    config: options.config ? config : undefined,
    state,
    consumer_detail: describeConsumers(options.consumer ? stream.consumers.visible : [], options),
    direct_consumer_detail: describeConsumers(
      options.consumer && options.direct_consumer ? stream.consumers.direct : [],
      options,
    ),
    mirror,
    sources,
  }
}

function describeConsumers(consumers: Consumer[], { config }: JszOptions): object[] | undefined {
  if (consumers.length === 0) return undefined
  return consumers.map((consumer) => (config ? consumer.info() : { ...consumer.info(), config: undefined }))
}
