import { connectionFlags, reportConnections } from '../../../cli/monitor/connection-report.js'
import { reverseFlag } from '../../../cli/monitor/monitor-command.js'
import { ReportCommand } from '../../../cli/monitor/report-command.js'
import { watchFlag } from '../../../cli/ui/report.js'

export default class AccountConnections extends ReportCommand {
  static override summary = "Report on your own account's connections, on every server"
  static override aliases = ['account report conn', 'account report conns', 'account report connz']
  static override examples = ['midge account report connections --sort in-msgs']
  static override flags = { ...connectionFlags, reverse: reverseFlag, watch: watchFlag }
  protected override readonly isOfOwnAccount = true

  async run(): Promise<void> {
    const { flags } = await this.parse(AccountConnections)
    await this.report(flags, undefined, (source, servers) => reportConnections(this.out, source, servers, flags))
  }
}
