import { Flags } from '@oclif/core'

import { linkFlags, LinkReportCommand } from '../../../cli/monitor/link-report.js'
import { expectArg } from '../../../cli/monitor/report-command.js'

export default class ReportGateways extends LinkReportCommand {
  static override summary = 'Report on the gateways between clusters'
  static override aliases = ['server report gateway', 'server report super']
  static override examples = ['midge server report gateways']
  static override args = { expect: expectArg }
  static override flags = {
    'filter-name': Flags.string({ summary: 'Only the gateways to this cluster', helpValue: 'NAME' }),
    ...linkFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ReportGateways)
    await this.reportLinks('gateways', flags, args.expect, ({ remote }) => remote === (flags['filter-name'] ?? remote))
  }
}
