import { Args, Flags } from '@oclif/core'

import { ClientCommand } from '../../cli/client-command.js'
import { known } from '../../cli/monitor/cells.js'
import { shortfall } from '../../cli/monitor/report-command.js'
import { barColumn, type Column, renderColumns } from '../../cli/ui/columns.js'
import { isOutOfReach, pingServers } from '../../client/monitor/system-requests.js'
import { Failure } from '../../failure.js'
import { msToNs } from '../../timers/duration.js'

export default class ServerPing extends ClientCommand {
  static override summary = 'Ping every server of a cluster'
  static override examples = ['midge server ping', 'midge server ping 1 --id']
  static override args = {
    expect: Args.integer({ description: 'Wait for this many, and fail if fewer answer', min: 1 }),
  }
  static override flags = {
    id: Flags.boolean({ summary: "Show each server's id" }),
    graph: Flags.boolean({ summary: 'Draw a bar for each round trip' }),
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ServerPing)
    const replies = await pingServers(await this.connect(), this.timeoutMs, args.expect).catch((error: unknown) => {
      if (!isOutOfReach(error)) throw error
      const nextStep = 'Connect as one of its users. midge rtt times the server connected to, for any user.'
      throw new Failure('Only the system account may ping servers', { code: 'permission', nextStep })
    })
    const servers = replies.map(({ reply: { server }, rttMs }) => ({
      name: server.name,
      id: server.id,
      cluster: server.cluster ?? null,
      rtt_ns: msToNs(rttMs),
    }))
    const idColumn: Column<{ id: string }> = ['ID', ({ id }) => id]
    const errors = shortfall(servers.length, args.expect)
    await this.present(async () => ({
      data: servers,
      render: () =>
        renderColumns(this.out, servers, [
          ['Server', ({ name }) => name],
          ['RTT', ({ rtt_ns }) => known.latency(rtt_ns)],
          ...(flags.id ? [idColumn] : []),
          ...(flags.graph ? [barColumn(servers, ({ rtt_ns }) => rtt_ns)] : []),
        ]),
      errors,
    }))
  }
}
