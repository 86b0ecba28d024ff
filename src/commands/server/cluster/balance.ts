import { Args, Flags } from '@oclif/core'

import { durationFlag, forceFlag } from '../../../cli/flags.js'
import { planFlag } from '../../../cli/jetstream/placement-command.js'
import { listensTo } from '../../../cli/monitor/connection-report.js'
import { MonitorCommand } from '../../../cli/monitor/monitor-command.js'
import { renderTable } from '../../../cli/ui/table.js'
import { connectionRow } from '../../../client/monitor/server-rows.js'
import { listConnections, sortRows } from '../../../client/monitor/source.js'
import { surplusOf } from '../../../client/monitor/surplus.js'
import { chooseServers, findServer } from '../../../client/monitor/survey.js'
import { tellServer } from '../../../client/monitor/system-requests.js'
import { messageOf } from '../../../failure.js'
import { plural } from '../../../text/format.js'
import { formatDuration, msToNs, parseDuration } from '../../../timers/duration.js'
import { systemClock } from '../../../timers/system-clock.js'

export default class ClusterBalance extends MonitorCommand {
  static override summary = 'Disconnect the clients by which a server is above its share, so that they spread out'
  static override description = `Each cluster is balanced within itself, and the longest idle go first. A client chooses where it connects again, so the result is only roughly even.`
  static override examples = ['midge server cluster balance --dry-run']
  static override args = {
    duration: Args.string({ description: 'Spread the disconnects over this long', default: '2m' }),
  }
  static override flags = {
    'server-name': Flags.string({ summary: 'Disconnect only from this server', helpValue: 'NAME' }),
    cluster: Flags.string({ summary: 'Only this cluster', helpValue: 'NAME' }),
    account: Flags.string({ summary: "Count only this account's", helpValue: 'NAME' }),
    subject: Flags.string({ summary: 'Count only those with a subscription that overlaps this', helpValue: 'SUBJECT' }),
    kind: Flags.option({ options: ['Client', 'Leafnode'] })({
      summary: 'Count these kinds',
      multiple: true,
      default: ['Client'],
    }),
    idle: durationFlag({ summary: 'Disconnect only those that have been idle this long' }),
    'dry-run': planFlag,
    force: forceFlag,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ClusterBalance)
    const { subject, 'dry-run': isDryRun } = flags
    const spanMs = parseDuration(args.duration)
    const { source, api } = await this.systemAccess('disconnect clients')
    const servers = chooseServers(await source.servers(), { cluster: flags.cluster })
    const only = flags['server-name'] && findServer(servers, flags['server-name'])
    const own = api.nc.info
    const crowds = await Promise.all(
      servers.map(async (server) => {
        const list = await listConnections(source, server, { acc: flags.account, subscriptions: Boolean(subject) })
        const rows = list.connections
          .filter((one) => flags.kind.includes(one.kind ?? 'Client') && (!subject || listensTo(one, subject)))
          .filter(({ cid }) => server.id !== own?.server_id || cid !== own.client_id)
          .map((one) => ({ ...connectionRow(list, one), server_id: server.id }))
        const movable = rows.filter(
          (row) => (!only || only === server) && (row.idle_ns ?? 0) >= msToNs(flags.idle ?? 0),
        )
        return {
          cluster: server.cluster ?? server.id,
          size: rows.length,
          movable: sortRows(movable, (row) => row.idle_ns, false),
        }
      }),
    )
    const clusters = [...new Set(crowds.map(({ cluster }) => cluster))]
    const surplus = clusters.flatMap((name) => surplusOf(crowds.filter(({ cluster }) => cluster === name)))

    const done = isDryRun ? surplus : []
    const warnings: string[] = []
    if (!isDryRun && surplus.length > 0) {
      await this.ask.confirm(
        `disconnect ${plural(surplus.length, 'client')} over ${formatDuration(spanMs)}`,
        flags.force,
      )
      const bar = this.out.progress({ label: 'Disconnecting', total: surplus.length })
      for (const [index, client] of surplus.entries()) {
        if (index > 0) await systemClock.sleep(spanMs / surplus.length, this.signal)
        if (this.signal.aborted) break
        await tellServer(api.nc, client.server_id, 'KICK', { cid: client.cid }, this.timeoutMs).then(
          () => done.push(client),
          (error: unknown) => warnings.push(`Client ${client.cid} of ${client.server}: ${messageOf(error)}`),
        )
        bar.update(index + 1)
      }
    }
    await this.present(async () => ({
      data: { dry_run: isDryRun, planned: surplus.length, clients: done },
      render: () =>
        renderTable(this.out, {
          title: isDryRun ? 'Would be disconnected' : 'Disconnected',
          columns: ['Server', 'CID', 'Name', 'Account', 'Address'],
          rows: done.map((row) => [row.server, row.cid, row.name, row.account, row.address]),
          empty: surplus.length === 0 ? 'No server has clients to spare' : undefined,
        }),
      warnings,
      errors: done.length < surplus.length ? [`Only ${done.length} of ${surplus.length} were disconnected`] : [],
    }))
  }
}
