import { Args, Flags } from '@oclif/core'

import { requestArgs, RequestCommand, requestFlags } from '../../../cli/monitor/request-command.js'

export default class RequestGateways extends RequestCommand {
  static override summary = "Print each server's /gatewayz"
  static override aliases = ['server request gateway', 'server request gwy', 'server request gatewayz']
  static override examples = ['midge server request gateways']
  static override args = { ...requestArgs, name: Args.string({ description: 'Only the gateways to this cluster' }) }
  static override flags = {
    'filter-name': Flags.string({ hidden: true }),
    'filter-account': Flags.string({ summary: "Include this account's detail", helpValue: 'NAME' }),
    accounts: Flags.boolean({ summary: "Include every account's detail" }),
    subscriptions: Flags.boolean({
      summary: "With an account's detail, include its subscriptions",
      allowNo: true,
      default: true,
    }),
    ...requestFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(RequestGateways)
    const accounts = flags.accounts || flags['filter-account'] !== undefined
    const options = {
      name: args.name ?? flags['filter-name'],
      accounts,
      account_name: flags['filter-account'],
      subscriptions: accounts && flags.subscriptions,
    }
    await this.request(flags, { endpoint: 'gatewayz', options, expected: args.expect })
  }
}
