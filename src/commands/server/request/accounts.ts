import { Flags } from '@oclif/core'

import { requestArgs, RequestCommand, requestFlags } from '../../../cli/monitor/request-command.js'

export default class RequestAccounts extends RequestCommand {
  static override summary = "Print each server's /accountz: its accounts, or one in full"
  static override aliases = ['server request accountz', 'server request acct']
  static override examples = ['midge server request accounts']
  static override args = requestArgs
  static override flags = {
    account: Flags.string({ summary: 'Describe this account', helpValue: 'NAME' }),
    ...requestFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(RequestAccounts)
    await this.request(flags, { endpoint: 'accountz', options: { account: flags.account }, expected: args.expect })
  }
}
