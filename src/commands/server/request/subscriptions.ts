import { Flags } from '@oclif/core'

import { pageFlags, requestArgs, RequestCommand, requestFlags } from '../../../cli/monitor/request-command.js'

export default class RequestSubscriptions extends RequestCommand {
  static override summary = "Print each server's /subsz"
  static override aliases = ['server request sub', 'server request subsz']
  static override examples = ['midge server request subscriptions --detail']
  static override args = requestArgs
  static override flags = {
    detail: Flags.boolean({ summary: 'List the subscriptions' }),
    'filter-account': Flags.string({ summary: "Only this account's", helpValue: 'NAME' }),
    'filter-subject': Flags.string({
      summary: 'List those that would get a message on this subject',
      helpValue: 'SUBJECT',
    }),
    ...requestFlags,
    ...pageFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(RequestSubscriptions)
    const { limit, offset, 'filter-account': account, 'filter-subject': test } = flags
    const options = { subscriptions: flags.detail || test !== undefined, account, test, limit, offset }
    await this.request(flags, { endpoint: 'subsz', options, expected: args.expect })
  }
}
