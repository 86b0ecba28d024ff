import { Args, Flags, type Interfaces } from '@oclif/core'

import { apiOptions, JetStreamApi } from '../../client/jetstream/api.js'
import { type BucketKind, bucketNames, isSystemStream } from '../../client/jetstream/buckets.js'
import { consumerNames } from '../../client/jetstream/consumers.js'
import { KeyValue } from '../../client/jetstream/key-value.js'
import { ObjectStore } from '../../client/jetstream/object-store.js'
import { streamNames } from '../../client/jetstream/streams.js'
import { Failure, UsageError } from '../../failure.js'
import type { ConsumerInfo } from '../../protocol/api/consumer.js'
import type { StreamInfo } from '../../protocol/api/stream.js'
import { ClientCommand } from '../client-command.js'
import { requireBucket, requireConsumer, requireStream } from './lookup.js'

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- the bound that oclif puts on parsed values
type Values = Record<string, any>

export const streamArg = Args.string({ description: 'Stream name; asked for on a terminal' })
export const consumerArgs = {
  stream: streamArg,
  consumer: Args.string({ description: 'Consumer name; asked for on a terminal' }),
}
export const bucketArg = Args.string({ description: 'Bucket name', required: true })
export const keyArgs = { bucket: bucketArg, key: Args.string({ description: 'Key', required: true }) }

export const allFlag = Flags.boolean({ char: 'a', summary: 'Include the streams behind buckets' })
export const namesFlag = Flags.boolean({ char: 'n', summary: 'Only the names, one a line' })
export const progressFlag = Flags.boolean({ summary: 'Show progress on a terminal', allowNo: true, default: true })
/** For commands that natscli confirms and we do not, since they destroy nothing. */
export const idleForceFlag = Flags.boolean({ char: 'f', hidden: true })
export const stepDownFlags = {
  preferred: Flags.string({ summary: 'The server that should lead next', helpValue: 'NAME' }),
  force: idleForceFlag,
}

/** A command on streams, consumers or buckets. Call `parse` first. */
export abstract class JetStreamCommand extends ClientCommand {
  protected picking: { all?: boolean; select?: boolean } = {}
  private api: JetStreamApi | undefined

  protected async jetStream(): Promise<JetStreamApi> {
    return (this.api ??= new JetStreamApi(await this.connect(), apiOptions(this.destination.target)))
  }

  /** The named stream, or the one that the user chooses from a list. */
  protected async pickStream(name: string | undefined): Promise<StreamInfo> {
    return requireStream(await this.jetStream(), await this.streamName(name))
  }

  protected async pickConsumer(args: { stream?: string; consumer?: string }): Promise<ConsumerInfo> {
    const stream = await this.streamName(args.stream)
    const names = async (api: JetStreamApi): Promise<string[]> =>
      consumerNames(api, (await requireStream(api, stream)).config.name)
    return requireConsumer(await this.jetStream(), stream, args.consumer ?? (await this.choose('Consumer', names)))
  }

  protected async pickBucket(kind: BucketKind, name: string | undefined): Promise<StreamInfo> {
    const bucket = name ?? (await this.choose('Bucket', (api) => bucketNames(api, kind)))
    return requireBucket(await this.jetStream(), kind, bucket)
  }

  protected async keyValue(bucket: string | undefined): Promise<KeyValue> {
    const stream = await this.pickBucket('kv', bucket)
    return new KeyValue(await this.jetStream(), stream)
  }

  protected async objectStore(bucket: string | undefined): Promise<ObjectStore> {
    const stream = await this.pickBucket('object', bucket)
    return new ObjectStore(await this.jetStream(), stream)
  }

  /** Names one a line, or as a JSON array. */
  protected printNames(names: string[]): void {
    this.out.result(names, () => names.map((name) => this.out.text(name)).join('\n'))
  }

  private async streamName(name: string | undefined): Promise<string> {
    const names = async (api: JetStreamApi): Promise<string[]> =>
      (await streamNames(api)).filter((stream) => this.picking.all || !isSystemStream(stream))
    return name ?? this.choose('Stream', names)
  }

  private async choose(kind: string, list: (api: JetStreamApi) => Promise<string[]>): Promise<string> {
    const flag = kind.toUpperCase()
    if (!this.ask.isInteractive || this.picking.select === false) throw new UsageError(`${flag} is required`)
    const choices = await list(await this.jetStream())
    if (choices.length === 0) throw new Failure(`No ${kind}s defined`, { code: `${kind.toLowerCase()}_not_found` })
    return this.ask.choice({ message: `Select a ${kind}`, flag, choices })
  }
}

/** A `stream` or `consumer` command. As in natscli, two flags on each govern the list that it offers. */
export abstract class StreamCommand extends JetStreamCommand {
  static override baseFlags = {
    all: Flags.boolean({ char: 'a', hidden: true }),
    select: Flags.boolean({ allowNo: true, hidden: true }),
  }

  protected override async parse<Own extends Values, Base extends Values, Positional extends Values>(
    command?: Interfaces.Input<Own, Base, Positional>,
  ): Promise<Interfaces.ParserOutput<Own, Base, Positional>> {
    const parsed = await super.parse(command)
    this.picking = { all: parsed.flags.all, select: parsed.flags.select }
    return parsed
  }
}
