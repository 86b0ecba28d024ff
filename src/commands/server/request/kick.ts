import { Args } from '@oclif/core'

import { idlePageFlags, RequestCommand, serverFilterFlags } from '../../../cli/monitor/request-command.js'
import { chooseServers, findServer } from '../../../client/monitor/survey.js'
import { tellServer } from '../../../client/monitor/system-requests.js'

export default class RequestKick extends RequestCommand {
  static override summary = 'Disconnect a client'
  static override description = `server report connections shows each client's id and server. Most clients connect again at once.`
  static override examples = ['midge server request kick --help']
  static override args = {
    client: Args.integer({ description: "The connection's id", required: true, min: 1 }),
    server: Args.string({ description: "Its server's name or id", required: true }),
  }
  static override flags = { ...serverFilterFlags, ...idlePageFlags }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(RequestKick)
    const { source, api } = await this.systemAccess('disconnect clients')
    const { id, name } = findServer(chooseServers(await source.servers(), flags), args.server)
    await tellServer(api.nc, id, 'KICK', { cid: args.client }, this.timeoutMs)
    this.done({ server: name, cid: args.client, disconnected: true }, `Disconnected client ${args.client} from ${name}`)
  }
}
