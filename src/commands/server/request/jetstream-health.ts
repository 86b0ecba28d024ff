import { Flags } from '@oclif/core'

import { requestArgs, RequestCommand, requestFlags } from '../../../cli/monitor/request-command.js'
import { healthFlags, healthOptions } from '../../../cli/monitor/health-flags.js'

export default class RequestHealth extends RequestCommand {
  static override summary = "Print each server's /healthz"
  static override aliases = ['server request healthz']
  static override examples = ['midge server request healthz']
  static override args = requestArgs
  static override flags = {
    ...healthFlags,
    details: Flags.boolean({ summary: 'List every failure, not only the first', allowNo: true, default: true }),
    ...requestFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(RequestHealth)
    await this.request(flags, {
      endpoint: 'healthz',
      options: healthOptions(flags, flags.details),
      expected: args.expect,
    })
  }
}
