import { Args } from '@oclif/core'

import { MonitorCommand, monitorFlag } from '../../cli/monitor/monitor-command.js'
import { renderServerInfo } from '../../cli/monitor/server-info.js'
import { findServer } from '../../client/monitor/survey.js'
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
    const wanted = args.server ?? greeting?.server_id
    const varz = await access.source.varz?.(wanted === undefined ? servers[0] : findServer(servers, wanted))
    this.out.result(varz, () => renderServerInfo(this.out, varz ?? {}))
  }
}
