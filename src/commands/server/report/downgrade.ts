import { Args, Flags } from '@oclif/core'

import { monitorFlag, reverseFlag } from '../../../cli/monitor/monitor-command.js'
import { ReportCommand } from '../../../cli/monitor/report-command.js'
import { type Column, renderColumns } from '../../../cli/ui/columns.js'
import { watchFlag } from '../../../cli/ui/report.js'
import { requiredLevel } from '../../../client/jetstream/find.js'
import { sortRows } from '../../../client/monitor/source.js'

interface Obstacle {
  account: string
  stream: string
  consumer: string | null
  required_level: number
}

const COLUMNS: Column<Obstacle>[] = [
  ['Account', (row) => row.account],
  ['Stream', (row) => row.stream],
  ['Consumer', (row) => row.consumer ?? ''],
  ['Needs level', (row) => row.required_level],
]

export default class ReportDowngrade extends ReportCommand {
  static override summary = 'List the streams and consumers that an older server would leave offline'
  static override examples = ['midge server report downgrade 1']
  static override args = {
    level: Args.integer({
      description: "The older server's API level: 1 for 2.11, 2 for 2.12, 4 for 2.14",
      required: true,
      min: 0,
    }),
  }
  static override flags = {
    all: Flags.boolean({ summary: 'Also the consumers of the streams that are listed' }),
    reverse: reverseFlag,
    watch: watchFlag,
    monitor: monitorFlag,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ReportDowngrade)
    await this.report(flags, undefined, async (source, servers) => {
      const list = await source.streams(servers)
      const obstacles = (list?.streams ?? []).flatMap(({ account, info: { config }, consumers }): Obstacle[] => {
        const stream = { account, stream: config.name, consumer: null, required_level: requiredLevel(config) }
        const isLost = stream.required_level > args.level
        const own = consumers.map((info) => ({
          ...stream,
          consumer: info.name,
          required_level: requiredLevel(info.config),
        }))
        return isLost ? [stream, ...(flags.all ? own : [])] : own.filter((one) => one.required_level > args.level)
      })
      const rows = sortRows(obstacles, (row) => `${row.account} ${row.stream} ${row.consumer ?? ''}`, flags.reverse)
      return {
        data: rows,
        render: () =>
          renderColumns(this.out, rows, COLUMNS, {
            empty: `Nothing that was read needs more than level ${args.level}`,
          }),
        errors: list?.lack ? [list.lack] : [],
      }
    })
  }
}
