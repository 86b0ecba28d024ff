import { reportLoad } from '../../../cli/monitor/load-report.js'
import { expectArg, ReportCommand, reportFlags } from '../../../cli/monitor/report-command.js'

export default class ReportCpu extends ReportCommand {
  static override summary = 'Compare the CPU use of servers; 100% is one core'
  static override examples = ['midge server report cpu --watch 2s']
  static override args = { expect: expectArg }
  static override flags = reportFlags

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ReportCpu)
    await this.report(flags, args.expect, async (source, servers) =>
      reportLoad(this.out, source, servers, { field: 'cpu_percent', reverse: flags.reverse }),
    )
  }
}
