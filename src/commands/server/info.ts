import { Args } from '@oclif/core'

import { MonitorCommand, monitorFlag } from '../../cli/monitor/monitor-command.js'
import { renderServerInfo } from '../../cli/monitor/server-info.js'
import type { ServerReading } from '../../client/monitor/source.js'
import { Failure } from '../../failure.js'

export default class ServerInfo extends MonitorCommand {
  static override summary = "Show a server's settings and load"
  static override description = `--json prints the server's own /varz. An ordinary account gets what the server tells every client.`
  static override aliases = ['server i']
  static override examples = ['midge server info', 'midge server info --json']
  static override args = { server: Args.string({ description: 'Its name or id; by default, the one connected to' }) }
  static override flags = { monitor: monitorFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ServerInfo)
    const access = await this.access(flags.monitor)
    const greeting = access.api?.nc.info
    if (!access.source.varz && greeting) {
      if (args.server && args.server !== greeting.server_name && args.server !== greeting.server_id) {
        const nextStep = 'Connect as a user of the system account, or give its monitoring port with --monitor URL.'
        throw new Failure(`Only the server connected to, ${greeting.server_name}, can be seen`, {
          code: 'not_found',
          nextStep,
        })
      }
      const { nonce: _nonce, ...told } = greeting
      this.out.result(told, () =>
        renderServerInfo(this.out, {
          ...told,
          cluster: { name: told.cluster },
          jetstream: undefined,
          midge: undefined,
        }),
      )
      return this.noteNarrowView(access)
    }
    const servers = await access.source.servers()
    const varz = await access.source.varz?.(choose(servers, args.server ?? greeting?.server_id))
    this.out.result(varz, () => renderServerInfo(this.out, varz ?? {}))
  }
}

function choose(servers: ServerReading[], wanted: string | undefined): ServerReading {
  const found = wanted === undefined ? servers[0] : servers.find(({ id, name }) => id === wanted || name === wanted)
  if (found) return found
  const nextStep = `These answer: ${servers.map(({ name }) => name).join(', ')}.`
  throw new Failure(`No server named "${wanted}" answers`, { code: 'not_found', nextStep })
}
