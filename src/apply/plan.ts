import { isUtf8 } from 'node:buffer'

import { inGroups } from '../client/in-groups.js'
import type { JetStreamApi } from '../client/jetstream/api.js'
import { createConsumer, listConsumers, updateConsumer } from '../client/jetstream/consumers.js'
import { heldOnlyFor, type Losses, lossesOfEdit } from '../client/jetstream/edit-losses.js'
import { KeyValue } from '../client/jetstream/key-value.js'
import { type Change, diffConfigs } from '../client/jetstream/settings/config-diff.js'
import { createStream, listStreams, updateStream } from '../client/jetstream/streams.js'
import { Failure, messageOf } from '../failure.js'
import type { AccountInfo } from '../protocol/api/account.js'
import { type ConsumerConfig, consumerFilters } from '../protocol/api/consumer.js'
import type { StreamConfig, StreamInfo } from '../protocol/api/stream.js'
import { filterCovers, filtersOverlap, orEverything } from '../protocol/subject.js'
import type { Declared } from './declared.js'
import { BUCKET_KEYS } from './file-schema.js'
import { Rehearsal } from './rehearsal.js'
import { labelOf, type Plan, type Step, type Target } from './steps.js'
import { wantedConsumer, wantedStream } from './wanted.js'

/** What it takes to make a server match, in an order that works. Only reads. */
export async function planApply(api: JetStreamApi, all: Declared[]): Promise<Plan> {
  const [account, { found, missing }] = await Promise.all([api.request<AccountInfo>('INFO'), listStreams(api)])
  const offline = all.find(({ settings }) => missing.includes(settings.name))
  if (offline) throw new Failure(`The stream ${offline.settings.name} is offline`, { code: 'stream_offline' })
  return new Planner(api, account, found).plan(all)
}

class Planner {
  private readonly result: Plan = { steps: [], refusals: [], unchanged: 0 }
  private readonly infos: Map<string, StreamInfo>
  /** Every stream of the account, as the steps so far leave it. */
  private readonly configs: Map<string, StreamConfig>
  private readonly rehearsal: Rehearsal

  constructor(
    private readonly api: JetStreamApi,
    account: AccountInfo,
    streams: StreamInfo[],
  ) {
    this.infos = new Map(streams.map((info) => [info.config.name, info]))
    this.configs = new Map(streams.map(({ config }) => [config.name, config]))
    // Through a domain, the server that we are connected to says nothing of the one that answers.
    const isClustered = Boolean(api.nc.info?.cluster) || api.isRemote
    this.rehearsal = new Rehearsal(account, isClustered, (name) => this.configs.get(name))
  }

  async plan(all: Declared[]): Promise<Plan> {
    for (const waiting = [...all]; waiting.length > 0;) {
      // One stream may have to give up a subject before another takes it, and an origin comes before its mirror.
      const isReady = (one: Declared): boolean =>
        !this.ownerOfSubjects(one) && !waiting.some((other) => other.settings.name === one.settings.mirror?.name)
      const [declared] = waiting.splice(Math.max(waiting.findIndex(isReady), 0), 1)
      const config = await this.planStream(declared)
      if (!config) continue
      if (declared.consumers.length > 0) await this.planConsumers(declared, config)
      await this.planValues(declared, config)
    }
    return this.result
  }

  private ownerOfSubjects({ settings: { name, subjects, mirror, sources } }: Declared): string | undefined {
    const wanted = subjects ?? (mirror || sources || this.infos.has(name) ? [] : [name])
    const overlaps = (taken: string): boolean => wanted.some((subject) => filtersOverlap(subject, taken))
    for (const other of this.configs.values())
      if (other.name !== name && other.subjects?.some(overlaps)) return other.name
    return undefined
  }

  private async planStream(declared: Declared): Promise<StreamConfig | undefined> {
    const { api } = this
    const target = { kind: declared.kind, name: declared.name }
    const info = this.infos.get(declared.settings.name)
    const settings = wantedStream(declared, info?.config)
    const rehearsed = this.rehearse(target, () => {
      const owner = this.ownerOfSubjects(declared)
      if (owner) throw new Error(`its subjects overlap with those of the stream ${owner}`)
      const config = this.rehearsal.stream(settings, info?.config)
      this.rehearsal.reserve(config, info?.config)
      return config
    })
    if (!rehearsed) return undefined
    const config = { ...settings, ...rehearsed, mirror_direct: settings.mirror_direct ?? rehearsed.mirror_direct }
    this.configs.set(config.name, config)
    const changes = info ? diffConfigs(info.config, config) : diffConfigs({}, withoutName(declared))
    this.add(target, info, declared.kind === 'stream' ? changes : changes.map(inBucketTerms), {
      deletes: info && changes.length > 0 ? await lossesOfEdit(api, info, config) : undefined,
      perform: async () => void (await (info ? updateStream : createStream)(api, settings)),
    })
    return config
  }

  private async planConsumers(declared: Declared, stream: StreamConfig): Promise<void> {
    const { api } = this
    const info = this.infos.get(stream.name)
    const existing = new Map((info ? (await listConsumers(api, stream.name)).found : []).map((one) => [one.name, one]))
    const configs = new Map<string, ConsumerConfig>([...existing].map(([name, { config }]) => [name, config]))
    // In a work queue, one that exists may have to give up a subject first.
    const inOrder = declared.consumers.toSorted((one, other) => +existing.has(other.name) - +existing.has(one.name))
    for (const { name, ...given } of inOrder) {
      const target = { kind: 'consumer', name, of: stream.name } as const
      const old = existing.get(name)
      const settings = wantedConsumer({ ...given, name }, old?.config)
      const others = [...configs].flatMap(([other, config]) => (other === name ? [] : config))
      const rehearsed = this.rehearse(target, () => this.rehearsal.consumer(settings, old?.config, stream, others))
      if (!rehearsed) continue
      configs.set(name, rehearsed)
      const changes = old ? diffConfigs(old.config, { ...settings, ...rehearsed }) : diffConfigs({}, given)
      const held = info && old && isNarrowed(old.config, rehearsed) ? heldOnlyFor(info, old).messages : 0
      this.add(target, old, changes, {
        deletes: { messages: held, exact: false, at_most: true } satisfies Losses,
        perform: async () => void (await (old ? updateConsumer : createConsumer)(api, stream.name, settings)),
      })
    }
  }

  private async planValues({ name: bucket, values }: Declared, config: StreamConfig): Promise<void> {
    const info = this.infos.get(config.name)
    const store = new KeyValue(this.api, { ...info, config: info?.config ?? config } as StreamInfo)
    const bytesMax = Math.min(...[config.max_msg_size, this.api.nc.info?.max_payload ?? 0].filter((most) => most > 0))
    for (const some of inGroups([...values])) {
      const entries = await Promise.all(some.map(async ([key]) => info && store.entry(key)))
      for (const [index, [key, value]] of some.entries()) {
        const target = { kind: 'value', name: key, of: bucket } as const
        const old = entries[index]?.operation === 'PUT' ? entries[index].value : undefined
        const changes = old?.equals(value) ? [] : [{ key: 'value', from: old ? shown(old) : null, to: shown(value) }]
        if (value.length > bytesMax && changes.length > 0)
          this.result.refusals.push(`${labelOf(target)}: it has ${value.length} bytes, and the limit is ${bytesMax}`)
        else this.add(target, old, changes, { perform: async () => void (await store.put(key, value)) })
      }
    }
  }

  private rehearse<Config>(target: Target, attempt: () => Config): Config | undefined {
    try {
      return attempt()
    } catch (error) {
      this.result.refusals.push(`${labelOf(target)}: ${messageOf(error)}`)
      return undefined
    }
  }

  private add(
    target: Target,
    old: object | undefined,
    changes: Change[],
    rest: Pick<Step, 'deletes' | 'perform'>,
  ): void {
    if (old && changes.length === 0) return void this.result.unchanged++
    const deletes = rest.deletes?.messages ? rest.deletes : undefined
    this.result.steps.push({ action: old ? 'update' : 'create', ...target, changes, ...rest, deletes })
  }
}

function withoutName({ kind, settings }: Declared): object {
  return { ...settings, name: undefined, ...(kind !== 'stream' && { subjects: undefined }) }
}

function inBucketTerms(change: Change): Change {
  const [key] = Object.entries(BUCKET_KEYS).find(([, setting]) => setting === change.key) ?? [change.key]
  return { ...change, key }
}

function isNarrowed(old: ConsumerConfig, next: ConsumerConfig): boolean {
  const [before, after] = [old, next].map((config) => orEverything(consumerFilters(config)))
  return before.some((filter) => !after.some((wide) => filterCovers(wide, filter)))
}

const shown = (value: Buffer): string => (isUtf8(value) ? value.toString() : `base64:${value.toString('base64')}`)
