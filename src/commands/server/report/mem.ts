import { reportLoad } from '../../../cli/monitor/load-report.js'
import { expectArg, ReportCommand, reportFlags } from '../../../cli/monitor/report-command.js'

export default class ReportMemory extends ReportCommand {
  static override summary = 'Compare the resident memory of servers'
  static override aliases = ['server report memory']
  static override examples = ['midge server report mem']
  static override args = { expect: expectArg }
  static override flags = reportFlags

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ReportMemory)
    await this.report(flags, args.expect, async (source, servers) =>
      reportLoad(this.out, source, servers, { field: 'memory_bytes', reverse: flags.reverse }),
    )
  }
}
