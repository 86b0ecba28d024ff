import { loopbackUrl } from '../../cli/home.js'
import { askLocalBroker, launchLocalBroker } from '../../cli/local/launch.js'
import { LocalBrokerCommand, portFlag, statusDocument } from '../../cli/local/local-broker-command.js'

export default class ServerStart extends LocalBrokerCommand {
  static override summary = 'Start the local broker in the background, to stay until it is stopped'
  static override examples = ['midge server start']
  static override flags = { port: portFlag }

  async run(): Promise<void> {
    const { flags } = await this.parse(ServerStart)
    const folder = this.folder(flags.port)
    const isRunning = (await askLocalBroker(folder, 'stay'))?.state === 'running'
    const started = !isRunning && (await launchLocalBroker({ folder }))
    const status = await askLocalBroker(folder, 'status')
    const what = started ? 'Started the local broker' : 'The local broker is already running'
    this.done(
      statusDocument(folder, status),
      `${what} on ${loopbackUrl(folder.port)} (pid ${status?.pid}). It stays until: midge server stop`,
    )
  }
}
