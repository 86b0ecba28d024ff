import { Flags } from '@oclif/core'

import {
  pageFlags,
  requestArgs,
  RequestCommand,
  requestFlags,
  subscriptionsFlag,
} from '../../../cli/monitor/request-command.js'
import { countFlag } from '../../../cli/flags.js'
import { CONNECTION_STATES, type Connz, type ConnzOptions } from '../../../protocol/monitor.js'

export default class RequestConnections extends RequestCommand {
  static override summary = "Print each server's /connz"
  static override aliases = ['server request conn', 'server request connz']
  static override examples = ['midge server request connections --subscriptions --filter-state all']
  static override args = requestArgs
  static override flags = {
    sort: Flags.string({
      summary: "The server's order, such as cid, subs, pending, msgs_to or idle",
      helpValue: 'KEY',
    }),
    subscriptions: subscriptionsFlag,
    'filter-cid': countFlag({ summary: 'Only the connection with this id' }),
    'filter-state': Flags.option({ options: CONNECTION_STATES })({ summary: 'Which connections', default: 'open' }),
    'filter-user': Flags.string({ summary: "Only this user's", helpValue: 'NAME' }),
    'filter-account': Flags.string({ summary: "Only this account's", helpValue: 'NAME' }),
    'filter-subject': Flags.string({
      summary: 'Only those that would get a message on this subject',
      helpValue: 'SUBJECT',
    }),
    'filter-empty': Flags.boolean({ summary: 'Leave out the servers that have none' }),
    ...requestFlags,
    ...pageFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(RequestConnections)
    const options: ConnzOptions = {
      auth: true,
      sort: flags.sort,
      subscriptions: flags.subscriptions,
      subscriptions_detail: flags.subscriptions,
      cid: flags['filter-cid'],
      state: CONNECTION_STATES.indexOf(flags['filter-state']),
      user: flags['filter-user'],
      acc: flags['filter-account'],
      filter_subject: flags['filter-subject'],
      limit: flags.limit,
      offset: flags.offset,
    }
    const keeps = (connz: Connz): boolean => !flags['filter-empty'] || connz.num_connections > 0
    await this.request(flags, { endpoint: 'connz', options, keeps, expected: args.expect })
  }
}
