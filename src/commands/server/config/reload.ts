import { Args, Flags } from '@oclif/core'

import { MonitorCommand } from '../../../cli/monitor/monitor-command.js'
import { findServer } from '../../../client/monitor/survey.js'
import { tellServer } from '../../../client/monitor/system-requests.js'
import { serverLabel } from '../../../text/figures.js'

export default class ConfigReload extends MonitorCommand {
  static override summary = 'Have a server read its configuration file again'
  static override description = 'It exits with 1, and gives the reason, if the server refuses the file.'
  static override examples = ['midge server config reload --help']
  static override args = { server: Args.string({ description: 'Its name or id; by default, the one connected to' }) }
  static override flags = { force: Flags.boolean({ char: 'f', summary: 'Do not ask first', allowNo: true }) }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ConfigReload)
    const { source, api } = await this.systemAccess('reload a configuration')
    const { id, name } = findServer(await source.servers(), args.server ?? api.nc.info?.server_id ?? '')
    await this.ask.confirm(`reload the configuration of ${serverLabel(name)}`, flags.force)
    await tellServer(api.nc, id, 'RELOAD', {}, this.timeoutMs)
    this.done({ server: name, id, reloaded: true }, `${serverLabel(name)} reloaded its configuration`)
  }
}
