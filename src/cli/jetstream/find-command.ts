import { Flags, type Interfaces } from '@oclif/core'

import { type Condition, conditionFlag } from '../expression.js'
import { countFlag, durationFlag } from '../flags.js'
import { patternFlag } from '../monitor/pattern-flag.js'
import { isSystemStream } from '../../client/jetstream/buckets.js'
import { listConsumers } from '../../client/jetstream/consumers.js'
import { unlessRefused } from '../../client/jetstream/errors.js'
import { consumerMatches, streamMatches } from '../../client/jetstream/find.js'
import { listStreams } from '../../client/jetstream/streams.js'
import type { ConsumerInfo } from '../../protocol/api/consumer.js'
import type { StreamInfo } from '../../protocol/api/stream.js'
import { warnOfMissing } from './cluster-view.js'
import { StreamCommand } from './jetstream-command.js'

const sharedCriteria = {
  created: durationFlag({ summary: 'Created at least this long ago' }),
  replicas: countFlag({ summary: 'With at most this many replicas', min: 1 }),
  leader: Flags.string({ summary: 'Led by this server', helpValue: 'NAME' }),
  'api-level': countFlag({ summary: 'Needing at least this API level' }),
  expression: conditionFlag(['config', 'state', 'info']),
  invert: Flags.boolean({ summary: 'Turn each criterion round', allowNo: true }),
}

export const streamCriteria = {
  empty: Flags.boolean({ summary: 'Without messages' }),
  idle: durationFlag({ summary: 'Without a new message or a delivery for this long' }),
  consumers: countFlag({ summary: 'With at most this many consumers', min: -1 }),
  subject: Flags.string({ summary: 'Taking a subject that overlaps this', helpValue: 'SUBJECT' }),
  sourced: Flags.boolean({ summary: 'With sources' }),
  mirrored: Flags.boolean({ summary: 'That are mirrors' }),
  'server-name': patternFlag({ summary: 'With a replica on a matching server' }),
  cluster: patternFlag({ summary: 'In a matching cluster' }),
  ...sharedCriteria,
}

export const consumerCriteria = {
  pull: Flags.boolean({ summary: 'Pull consumers', exclusive: ['push'] }),
  push: Flags.boolean({ summary: 'Push consumers' }),
  bound: Flags.boolean({ summary: 'With a subscriber or a waiting pull' }),
  pinned: Flags.boolean({ summary: 'With a client pinned in every priority group' }),
  idle: durationFlag({ summary: 'Without a delivery for this long' }),
  waiting: countFlag({ summary: 'With fewer waiting pulls than this', min: 1 }),
  'ack-pending': countFlag({ summary: 'With fewer unacknowledged messages than this', min: 1 }),
  pending: countFlag({ summary: 'With fewer unprocessed messages than this', min: 1 }),
  ...sharedCriteria,
}

type SharedCriteria = Interfaces.InferredFlags<typeof sharedCriteria> & { idle?: number }

const sharedQuery = ({ idle, created, replicas, leader, invert, 'api-level': levelMin }: SharedCriteria) => ({
  idleMs: idle,
  createdMs: created,
  replicasMax: replicas,
  leader,
  levelMin,
  invert,
})

/** A command on the streams or consumers that meet every criterion given. */
export abstract class FindCommand extends StreamCommand {
  protected async findStreams(
    flags: Interfaces.InferredFlags<typeof streamCriteria>,
    all: boolean,
  ): Promise<StreamInfo[]> {
    const api = await this.jetStream()
    const query = {
      ...sharedQuery(flags),
      server: flags['server-name'],
      cluster: flags.cluster,
      subject: flags.subject,
      consumersMax: flags.consumers === -1 ? undefined : flags.consumers,
      isEmpty: flags.empty,
      isSourced: flags.sourced,
      isMirror: flags.mirrored,
    }
    const { found, missing } = await listStreams(api)
    const streams: StreamInfo[] = []
    for (const info of found.filter(({ config }) => all || !isSystemStream(config.name))) {
      const { name } = info.config
      const needsConsumers = flags.idle !== undefined && info.state.consumer_count > 0
      const consumers = needsConsumers ? await unlessRefused(listConsumers(api, name), 'streamNotFound') : undefined
      // A consumer that does not answer may be busy, so its stream is not called idle.
      if (consumers?.missing.length) missing.push(name)
      else if (streamMatches(info, query, consumers?.found ?? [], api.clock.wallMs())) streams.push(info)
    }
    warnOfMissing(this.out, 'stream', missing)
    return this.meeting(flags, streams, (info) => info.state)
  }

  protected async findConsumers(
    stream: string | undefined,
    flags: Interfaces.InferredFlags<typeof consumerCriteria>,
  ): Promise<ConsumerInfo[]> {
    const { config } = await this.pickStream(stream)
    const api = await this.jetStream()
    const query = {
      ...sharedQuery(flags),
      isPull: flags.pull,
      isPush: flags.push,
      isBound: flags.bound,
      isPinned: flags.pinned,
      waitingBelow: flags.waiting,
      ackPendingBelow: flags['ack-pending'],
      pendingBelow: flags.pending,
    }
    const { found, missing } = await listConsumers(api, config.name)
    warnOfMissing(this.out, 'consumer', missing)
    const consumers = found.filter((info) => consumerMatches(info, query, api.clock.wallMs()))
    return this.meeting(flags, consumers, (info) => info)
  }

  private meeting<Info extends { config: object }>(
    { expression, invert = false }: { expression?: Condition; invert?: boolean },
    infos: Info[],
    stateOf: (info: Info) => object,
  ): Info[] {
    if (!expression) return infos
    const kept = infos.filter(
      (info) => expression.holdsFor({ config: info.config, state: stateOf(info), info }) !== invert,
    )
    for (const warning of expression.warnings) this.out.warn(warning)
    return kept
  }
}
