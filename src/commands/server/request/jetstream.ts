import { Flags } from '@oclif/core'

import { pageFlags, requestArgs, RequestCommand, requestFlags } from '../../../cli/monitor/request-command.js'
import type { ServerReading } from '../../../client/monitor/source.js'

export default class RequestJetStream extends RequestCommand {
  static override summary = "Print each server's /jsz"
  static override aliases = ['server request jsz', 'server request js']
  static override examples = ['midge server request jetstream --all']
  static override args = requestArgs
  static override flags = {
    account: Flags.string({ summary: 'Only this account', helpValue: 'NAME' }),
    accounts: Flags.boolean({ summary: 'Include accounts' }),
    streams: Flags.boolean({ summary: 'Include streams' }),
    consumer: Flags.boolean({ summary: 'Include consumers' }),
    config: Flags.boolean({ summary: 'Include their settings' }),
    raft: Flags.boolean({ summary: 'Include their Raft groups' }),
    all: Flags.boolean({ summary: 'Include all of those' }),
    leader: Flags.boolean({ summary: "Ask only the cluster's leader" }),
    'stream-leader': Flags.boolean({ summary: 'From each server, only the streams that it leads' }),
    ...requestFlags,
    ...pageFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(RequestJetStream)
    const { account, limit, offset } = flags
    const details = (['accounts', 'streams', 'consumer', 'config', 'raft'] as const).map((name) => [
      name,
      flags[name] || flags.all,
    ])
    const options = {
      ...Object.fromEntries(details),
      account,
      limit,
      offset,
      stream_leader_only: flags['stream-leader'],
    }
    const asks = ({ name, jetstream }: ServerReading): boolean =>
      !flags.leader || !jetstream?.meta || jetstream.meta.leader === name
    await this.request(flags, { endpoint: 'jsz', options, asks, expected: args.expect })
  }
}
