import { requestArgs, RequestCommand, requestFlags, subscriptionsFlag } from '../../../cli/monitor/request-command.js'

export default class RequestLeafnodes extends RequestCommand {
  static override summary = "Print each server's /leafz"
  static override aliases = ['server request leaf', 'server request leafz']
  static override examples = ['midge server request leafnodes']
  static override args = requestArgs
  static override flags = { subscriptions: subscriptionsFlag, ...requestFlags }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(RequestLeafnodes)
    await this.request(flags, {
      endpoint: 'leafz',
      options: { subscriptions: flags.subscriptions },
      expected: args.expect,
    })
  }
}
