import { Flags } from '@oclif/core'

import { linkFlags, LinkReportCommand } from '../../../cli/monitor/link-report.js'
import { expectArg } from '../../../cli/monitor/report-command.js'

export default class ReportLeafnodes extends LinkReportCommand {
  static override summary = 'Report on the connections of leaf nodes'
  static override aliases = ['server report leaf', 'server report leafz']
  static override examples = ['midge server report leafnodes']
  static override args = { expect: expectArg }
  static override flags = { account: Flags.string({ summary: "Only this account's", helpValue: 'NAME' }), ...linkFlags }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ReportLeafnodes)
    await this.reportLinks('leafnodes', flags, args.expect, ({ account }) => account === (flags.account ?? account))
  }
}
