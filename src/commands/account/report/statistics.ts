import { accountColumns } from '../../../cli/monitor/account-columns.js'
import { ReportCommand } from '../../../cli/monitor/report-command.js'
import { renderColumns } from '../../../cli/ui/columns.js'
import { watchFlag } from '../../../cli/ui/report.js'
import { readAccounts } from '../../../client/monitor/account-rows.js'
import { survey } from '../../../client/monitor/survey.js'

export default class AccountStatistics extends ReportCommand {
  static override summary = "Report on your own account's share of each server"
  static override aliases = ['account report stats', 'account report statsz']
  static override examples = ['midge account report statistics']
  static override flags = { watch: watchFlag }
  protected override readonly isOfOwnAccount = true

  async run(): Promise<void> {
    const { flags } = await this.parse(AccountStatistics)
    await this.report(flags, undefined, async (source, servers) => {
      const { answers, problems } = await survey(servers, (server) => readAccounts(source, server))
      const rows = answers.flatMap(({ server, data }) =>
        data
          .filter(({ account, name }) => data.length === 1 || [account, name].includes(this.account))
          .map((row) => ({ server: server.name, cluster: server.cluster ?? null, ...row })),
      )
      const title = `Account ${this.account}`
      return {
        data: rows,
        render: () => renderColumns(this.out, rows, [['Server', (row) => row.server], ...accountColumns], { title }),
        errors: problems,
      }
    })
  }
}
