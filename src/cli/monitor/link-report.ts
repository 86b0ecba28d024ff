import type { Interfaces } from '@oclif/core'

import { type Column, renderColumns } from '../ui/columns.js'
import { type LinkKind, type LinkRow, readLinks } from '../../client/monitor/link-rows.js'
import { sortRows } from '../../client/monitor/source.js'
import { survey } from '../../client/monitor/survey.js'
import { known, TRAFFIC_SORT_FIELDS, trafficColumns } from './cells.js'
import { ReportCommand, reportFlags, sortFlag } from './report-command.js'

const SORT_FIELDS = {
  server: 'server',
  cluster: 'cluster',
  name: 'remote',
  account: 'account',
  subs: 'subscriptions',
  ...TRAFFIC_SORT_FIELDS,
} as const

const COLUMNS: Column<LinkRow>[] = [
  ['Server', (row) => row.server],
  ['Remote', (row) => row.remote],
  ['Way', (row) => (row.direction === 'inbound' ? 'in' : 'out')],
  ['Account', (row) => row.account ?? ''],
  ['Address', (row) => row.address],
  ['RTT', (row) => known.latency(row.rtt_ns)],
  ['Subs', (row) => row.subscriptions],
  ...trafficColumns,
]

export const linkFlags = { sort: sortFlag(SORT_FIELDS), ...reportFlags }

/** A report on the connections between servers. */
export abstract class LinkReportCommand extends ReportCommand {
  protected reportLinks(
    kind: LinkKind,
    flags: Interfaces.InferredFlags<typeof linkFlags>,
    expected: number | undefined,
    isWanted = (_: LinkRow): boolean => true,
  ): Promise<void> {
    return this.report(flags, expected, async (source, servers) => {
      const { answers, problems } = await survey(servers, (server) => readLinks(source, server, kind))
      const links = answers.flatMap(({ data }) => sortRows(data.filter(isWanted), (row) => row.remote, false))
      const rows = sortRows(links, (row) => row[SORT_FIELDS[flags.sort]] ?? '', flags.reverse)
      const render = (): string =>
        renderColumns(this.out, rows, COLUMNS, {
          lesser: ['Address', 'Way', 'Bytes out', 'Bytes in'],
          empty: `There are no ${kind}`,
        })
      return { data: rows, render, errors: problems }
    })
  }
}
