import { askLocalBroker } from '../../cli/local/launch.js'
import { LocalBrokerCommand, portFlag } from '../../cli/local/local-broker-command.js'

export default class ServerStop extends LocalBrokerCommand {
  static override summary = 'Stop the local broker, keeping its data'
  static override description = 'Any other server on its port is left alone.'
  static override examples = ['midge server stop']
  static override flags = { port: portFlag }

  async run(): Promise<void> {
    const { flags } = await this.parse(ServerStop)
    const folder = this.folder(flags.port)
    const status = await askLocalBroker(folder, 'stop', this.globals.timeout)
    this.done(
      { stopped: status !== undefined, pid: status?.pid },
      status ? `Stopped the local broker. Its data stays in ${folder.storeDir}` : 'The local broker is not running',
    )
  }
}
