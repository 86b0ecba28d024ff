import { Args, Flags } from '@oclif/core'

import { ClientCommand } from '../../cli/client-command.js'
import { known } from '../../cli/monitor/cells.js'
import { renderTable } from '../../cli/ui/table.js'
import { isOutOfReach, pingServers } from '../../client/monitor/system-requests.js'
import { ExitCode, Failure } from '../../failure.js'
import { msToNs } from '../../timers/duration.js'
import { plural } from '../../text/format.js'

export default class ServerPing extends ClientCommand {
  static override summary = 'Ping every server of a cluster'
  static override examples = ['midge server ping', 'midge server ping 1 --id']
  static override args = {
    expect: Args.integer({ description: 'Wait for this many, and fail if fewer answer', min: 1 }),
  }
  static override flags = { id: Flags.boolean({ summary: "Show each server's id" }) }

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
    this.out.result(servers, () =>
      renderTable(this.out, {
        columns: ['Server', 'RTT', ...(flags.id ? ['ID'] : [])],
        rows: servers.map((server) => [server.name, known.latency(server.rtt_ns), ...(flags.id ? [server.id] : [])]),
      }),
    )
    if (servers.length < (args.expect ?? 0)) {
      this.out.error(`Only ${plural(servers.length, 'server')} of ${args.expect} answered`)
      this.exitCode = ExitCode.failed
    }
  }
}
