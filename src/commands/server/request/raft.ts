import { Flags } from '@oclif/core'

import { requestArgs, RequestCommand, requestFlags } from '../../../cli/monitor/request-command.js'

export default class RequestRaft extends RequestCommand {
  static override summary = "Print each server's /raftz: the state of its Raft groups"
  static override aliases = ['server request raftz']
  static override examples = ['midge server request raft --help']
  static override args = requestArgs
  static override flags = {
    account: Flags.string({ summary: "This account's groups; the system account's unless given", helpValue: 'NAME' }),
    group: Flags.string({ summary: 'Only this group', helpValue: 'NAME' }),
    ...requestFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(RequestRaft)
    await this.request(flags, {
      endpoint: 'raftz',
      options: { account: flags.account, group: flags.group },
      expected: args.expect,
    })
  }
}
