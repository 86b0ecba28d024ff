// No server can be asked whether it would take a configuration. The broker's own rules are nats-server's, so they are
// run here, on copies, with the limits that the server in use has told of.
import type { ConsumerSettings } from '../client/jetstream/consumers.js'
import { requiredLevel } from '../client/jetstream/find.js'
import { isSameSetting } from '../client/jetstream/settings/config-diff.js'
import type { StreamSettings } from '../client/jetstream/streams.js'
import { parseBody } from '../jetstream/request-body.js'
import { checkConsumerUpdate } from '../jetstream/config/consumer-checks.js'
import { isWorker, resolveConsumerConfig } from '../jetstream/config/consumer-config.js'
import type { StreamLookup } from '../jetstream/config/origin-config.js'
import { refuseIf } from '../jetstream/config/rules.js'
import { consumerConfigSchema, streamConfigSchema } from '../jetstream/config/schemas.js'
import { resolveStreamConfig, resolveStreamUpdate, storageKey } from '../jetstream/config/stream-config.js'
import { type AccountInfo, type AccountTier, NO_ACCOUNT_LIMITS } from '../protocol/api/account.js'
import { type ConsumerConfig, consumerFilters } from '../protocol/api/consumer.js'
import { stringifyExactJson, withDigitsOf } from '../protocol/api/exact-json.js'
import type { StreamConfig } from '../protocol/api/stream.js'
import { filtersOverlap, orEverything } from '../protocol/subject.js'

const REPLICAS_MAX = 5

/** Tries changes out, and throws what the server would answer. It counts what they would use up. */
export class Rehearsal {
  private readonly account: AccountInfo

  constructor(
    account: AccountInfo,
    private readonly isClustered: boolean,
    private readonly configOf: StreamLookup,
  ) {
    this.account = structuredClone(account)
  }

  /** The configuration that the server would answer with. */
  stream(settings: StreamSettings, old: StreamConfig | undefined): StreamConfig {
    const { num_replicas: replicas = 1, first_seq } = settings
    const isPossible = replicas <= REPLICAS_MAX && (this.isClustered || replicas === old?.num_replicas)
    // These two are limits of our broker alone.
    const asked = { ...settings, first_seq: undefined, num_replicas: isPossible ? Math.min(replicas, 1) : replicas }
    const resolved = resolveStreamConfig(parseBody(streamConfigSchema, stringifyExactJson(asked), true), {
      accountLimits: this.tierOf(replicas).limits,
      serverLimits: {},
      configOf: this.configOf,
    })
    const config = withDigitsOf(settings, { ...resolved, first_seq, num_replicas: replicas || 1 })
    this.checkLevel(config)
    return old ? resolveStreamUpdate(comparable(old, config), config) : config
  }

  /** For a stream that is really to be created or changed. */
  reserve(config: StreamConfig, old: StreamConfig | undefined): void {
    const tier = this.tierOf(config.num_replicas)
    const { max_streams: streamsMax, [`max_${storageKey(config)}` as const]: bytesMax } = tier.limits
    if (!old) refuseIf(streamsMax > 0 && tier.streams >= streamsMax, 'maximumStreamsLimit')
    const key = `reserved_${storageKey(config)}` as const
    const more = Math.max(config.max_bytes, 0) - Math.max(old?.max_bytes ?? 0, 0)
    const isOver = more > 0 && bytesMax >= 0 && tier[key] + more > bytesMax
    refuseIf(isOver, config.storage === 'memory' ? 'memoryResourcesExceeded' : 'storageResourcesExceeded')
    tier[key] += more
    if (!old) tier.streams++
  }

  /** `others` are the stream's other consumers, as they will be. */
  consumer(
    settings: ConsumerSettings,
    old: ConsumerConfig | undefined,
    stream: StreamConfig,
    others: ConsumerConfig[],
  ): ConsumerConfig {
    const { limits } = this.tierOf(stream.num_replicas)
    const asked = parseBody(consumerConfigSchema, stringifyExactJson(settings), true)
    const config = resolveConsumerConfig(asked, { stream, accountLimits: limits, serverLimits: {}, pedantic: false })
    this.checkLevel(config)
    const workers = others.filter(isWorker)
    const isFull = [stream.max_consumers, limits.max_consumers].some((most) => most > 0 && workers.length >= most)
    if (old) checkConsumerUpdate(old, config)
    else refuseIf(isFull, 'maximumConsumersLimit')
    if (stream.retention === 'workqueue') checkWorker(config, workers)
    return withDigitsOf(settings, config)
  }

  private tierOf(replicas: number): AccountTier {
    const tier = this.account.tiers?.[`R${replicas || 1}`] ?? this.account
    tier.limits = { ...NO_ACCOUNT_LIMITS, ...tier.limits }
    return tier
  }

  private checkLevel({ metadata }: StreamConfig | ConsumerConfig): void {
    const [needed, level] = [requiredLevel({ metadata }), this.account.api.level ?? 0]
    if (needed > level) throw new Error(`its settings need JetStream API level ${needed}, and the server has ${level}`)
  }
}

/** The rules compare mirrors field by field, and servers write the same one in several ways. */
function comparable(old: StreamConfig, next: StreamConfig): StreamConfig {
  return old.mirror && isSameSetting('mirror', old.mirror, next.mirror) ? { ...old, mirror: next.mirror } : old
}

function checkWorker(config: ConsumerConfig, others: ConsumerConfig[]): void {
  const filtersOf = (one: ConsumerConfig): string[] => orEverything(consumerFilters(one))
  refuseIf(!['explicit', 'flow_control'].includes(config.ack_policy), 'consumerWorkQueueRequiresExplicitAck')
  refuseIf(config.deliver_policy !== 'all', 'consumerWorkQueueConsumerNotDeliverAll')
  const isShared = others
    .flatMap(filtersOf)
    .some((taken) => filtersOf(config).some((own) => filtersOverlap(own, taken)))
  refuseIf(isShared, 'consumerWorkQueueConsumerNotUnique')
}
