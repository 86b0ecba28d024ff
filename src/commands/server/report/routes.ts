import { linkFlags, LinkReportCommand } from '../../../cli/monitor/link-report.js'
import { expectArg } from '../../../cli/monitor/report-command.js'

export default class ReportRoutes extends LinkReportCommand {
  static override summary = 'Report on the routes within a cluster'
  static override aliases = ['server report route']
  static override examples = ['midge server report routes --sort out-bytes']
  static override args = { expect: expectArg }
  static override flags = linkFlags

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ReportRoutes)
    await this.reportLinks('routes', flags, args.expect)
  }
}
