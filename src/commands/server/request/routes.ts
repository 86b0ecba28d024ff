import { requestArgs, RequestCommand, requestFlags, subscriptionsFlag } from '../../../cli/monitor/request-command.js'

export default class RequestRoutes extends RequestCommand {
  static override summary = "Print each server's /routez"
  static override aliases = ['server request route', 'server request routez']
  static override examples = ['midge server request routes']
  static override args = requestArgs
  static override flags = { subscriptions: subscriptionsFlag, ...requestFlags }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(RequestRoutes)
    await this.request(flags, {
      endpoint: 'routez',
      options: { subscriptions: flags.subscriptions, subscriptions_detail: flags.subscriptions },
      expected: args.expect,
    })
  }
}
