import { healthFlags, healthOptions } from '../../../cli/monitor/health-flags.js'
import { expectArg, ReportCommand, reportFlags } from '../../../cli/monitor/report-command.js'
import { type Column, renderColumns } from '../../../cli/ui/columns.js'
import type { ServerReading } from '../../../client/monitor/source.js'
import { survey } from '../../../client/monitor/survey.js'
import { cell } from '../../../text/cells.js'
import { plural } from '../../../text/format.js'

interface Healthz {
  status: string
  error?: string
  errors?: { account?: string; stream?: string; consumer?: string; error?: string }[]
}

interface HealthRow {
  server: string
  cluster: string | null
  status: string
  problems: string[]
}

const COLUMNS: Column<HealthRow>[] = [
  ['Server', (row) => row.server],
  ['Cluster', (row) => row.cluster ?? ''],
  ['Status', (row) => cell.toned(row.status, row.status === 'ok' ? 'good' : 'bad')],
  ['Problem', (row) => row.problems[0]],
]

export default class ReportHealth extends ReportCommand {
  static override summary = "Report on each server's own health check; exits with 1 if one fails"
  static override examples = ['midge server report health']
  static override args = { expect: expectArg }
  static override flags = { ...healthFlags, ...reportFlags }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ReportHealth)
    await this.report(flags, args.expect, async (source, servers) => {
      const { answers, problems } = await survey(servers, (server) =>
        source.ask<Healthz>(server, 'healthz', healthOptions(flags)),
      )
      const rows = answers.map(({ server, data }) => healthRow(server, data))
      if (flags.reverse) rows.reverse()
      const lines = rows.flatMap((row) =>
        row.problems.length > 1 ? row.problems.map((problem) => ({ ...row, problems: [problem] })) : [row],
      )
      const ill = rows.filter(({ status }) => status !== 'ok').length
      return {
        data: rows,
        render: () => renderColumns(this.out, lines, COLUMNS),
        errors: ill > 0 ? [...problems, `${plural(ill, 'server is', 'servers are')} not healthy`] : problems,
      }
    })
  }
}

function healthRow({ name, cluster }: ServerReading, { status, error, errors = [] }: Healthz): HealthRow {
  const details = errors.map(({ account, stream, consumer, error: cause }) =>
    [[account, stream, consumer].filter(Boolean).join(' › '), cause].filter(Boolean).join(': '),
  )
  return { server: name, cluster: cluster ?? null, status, problems: error ? [error, ...details] : details }
}
