import { Args, Flags } from '@oclif/core'

import { countFlag } from '../../../cli/flags.js'
import { accountColumns } from '../../../cli/monitor/account-columns.js'
import { TRAFFIC_SORT_FIELDS } from '../../../cli/monitor/cells.js'
import { cutShort, expectArg, ReportCommand, reportFlags, sortFlag } from '../../../cli/monitor/report-command.js'
import { renderColumns } from '../../../cli/ui/columns.js'
import { readAccounts, sumAccounts } from '../../../client/monitor/account-rows.js'
import { sortRows } from '../../../client/monitor/source.js'
import { survey } from '../../../client/monitor/survey.js'

const SORT_FIELDS = { subs: 'subscriptions', conns: 'connections', ...TRAFFIC_SORT_FIELDS, name: 'name' } as const

export default class ReportAccounts extends ReportCommand {
  static override summary = "Report on each account's connections and traffic"
  static override description = 'Traffic counts from the start of each server, and includes clients that have gone.'
  static override aliases = ['server report acct']
  static override examples = ['midge server report accounts --sort in-msgs --top 10']
  static override args = { account: Args.string({ description: 'Only this account' }), expect: expectArg }
  static override flags = {
    account: Flags.string({ hidden: true }),
    sort: sortFlag(SORT_FIELDS),
    top: countFlag({ summary: 'Show this many', default: 1000, min: 1 }),
    ...reportFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ReportAccounts)
    const wanted = args.account ?? flags.account
    await this.report(flags, args.expect, async (source, servers) => {
      const { answers, problems } = await survey(servers, (server) => readAccounts(source, server))
      const accounts = sumAccounts(answers.flatMap(({ data }) => data)).filter(
        ({ account, name }) => !wanted || [account, name].includes(wanted),
      )
      const rows = sortRows(accounts, (row) => row[SORT_FIELDS[flags.sort]], flags.reverse).slice(0, flags.top)
      return {
        data: rows,
        render: () =>
          renderColumns(this.out, rows, [['Account', (row) => row.name], ...accountColumns], {
            lesser: ['Leafs'],
            empty: 'No account matches',
          }),
        notes: cutShort(rows.length, accounts.length, 'account'),
        errors: problems,
      }
    })
  }
}
