import { Flags } from '@oclif/core'

import { requestArgs, RequestCommand, requestFlags } from '../../../cli/monitor/request-command.js'

export default class RequestQueues extends RequestCommand {
  static override summary = "Print each server's /ipqueuesz: its internal queues"
  static override aliases = ['server request ipq', 'server request ipqueuesz']
  static override examples = ['midge server request ipqueue --help']
  static override args = requestArgs
  static override flags = {
    all: Flags.boolean({ summary: 'Include the empty ones', allowNo: true, default: true }),
    filter: Flags.string({ summary: 'Only queues whose name holds this', helpValue: 'TEXT' }),
    ...requestFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(RequestQueues)
    await this.request(flags, {
      endpoint: 'ipqueuesz',
      options: { all: flags.all, filter: flags.filter },
      expected: args.expect,
    })
  }
}
