import { Flags } from '@oclif/core'

import { connectionFlags, reportConnections } from '../../../cli/monitor/connection-report.js'
import { expectArg, ReportCommand, reportFlags } from '../../../cli/monitor/report-command.js'

export default class ReportConnections extends ReportCommand {
  static override summary = 'Report on open or closed connections'
  static override aliases = ['server report conn', 'server report conns', 'server report connz']
  static override examples = [
    'midge server report connections --sort in-msgs --top 10',
    "midge server report connections --state closed --closed-reason 'slow consumer'",
    `midge server report connections --filter 'conn.subscriptions > 100 && conn.lang == "go"' --watch 5s`,
  ]
  static override args = { expect: expectArg }
  static override flags = {
    account: Flags.string({ summary: "Only this account's", helpValue: 'NAME' }),
    ...connectionFlags,
    ...reportFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ReportConnections)
    await this.report(flags, args.expect, (source, servers) => reportConnections(this.out, source, servers, flags))
  }
}
