import { Args } from '@oclif/core'

import { forceFlag } from '../../../cli/flags.js'
import { MonitorCommand } from '../../../cli/monitor/monitor-command.js'
import { UsageError } from '../../../failure.js'
import { plural } from '../../../text/format.js'

export default class ServerAccountPurge extends MonitorCommand {
  static override summary = 'Delete every stream, bucket and consumer of an account'
  static override examples = ['midge server account purge --help']
  static override args = { account: Args.string({ description: 'Its name or public key', required: true }) }
  static override flags = { force: forceFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ServerAccountPurge)
    const { account } = args
    if (!/^[^\s.*>]+$/.test(account)) throw new UsageError(`"${account}" cannot name an account`)
    const { source, api } = await this.systemAccess('purge an account')
    const list = await source.streams(await source.servers())
    if (list?.lack) this.out.warn(list.lack)
    const streams = list?.streams.filter((stream) => stream.account === account) ?? []
    const messages = streams.reduce((sum, { info }) => sum + info.state.messages, 0)
    const held = `${plural(streams.length, 'stream')} with ${plural(messages, 'message')}`
    await this.ask.confirm(`delete all that account ${account} stores, of which ${held} can be seen`, flags.force)
    await api.request(`ACCOUNT.PURGE.${account}`)
    this.done(
      { account, initiated: true, streams: streams.length, messages },
      `The server is purging account ${account}, which had ${held}`,
    )
  }
}
