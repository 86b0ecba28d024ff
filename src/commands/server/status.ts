import { loopbackUrl } from '../../cli/home.js'
import { askLocalBroker } from '../../cli/local/launch.js'
import { LocalBrokerCommand, portFlag, statusDocument } from '../../cli/local/local-broker-command.js'
import { cell } from '../../text/cells.js'
import { renderInfo } from '../../cli/ui/info.js'
import { ExitCode } from '../../failure.js'
import { formatDuration } from '../../timers/duration.js'

export default class ServerStatus extends LocalBrokerCommand {
  static override summary = 'Show whether the local broker runs, and where it keeps its data'
  static override description = 'It exits with 1 if the broker is not running, and never starts it.'
  static override examples = ['midge server status']
  static override flags = { port: portFlag }

  async run(): Promise<void> {
    const { flags } = await this.parse(ServerStatus)
    const folder = this.folder(flags.port)
    const status = await askLocalBroker(folder, 'status', this.globals.timeout)
    const leaves = status?.idleExitMs ? `after ${formatDuration(status.idleExitMs)} without a client` : 'when stopped'
    this.out.result(statusDocument(folder, status), () =>
      renderInfo(this.out, [
        {
          rows: [
            ['Local Broker', status ? cell.toned(status.state, 'good') : cell.toned('not running', 'warning')],
            ['URL', loopbackUrl(folder.port)],
            ['Process', status && String(status.pid)],
            ['Started', status && cell.age(status.started)],
            ['Clients', status?.clients],
            ['Leaves', status && leaves],
            ['Data', folder.storeDir],
            ['Log', folder.logFile],
          ],
        },
      ]),
    )
    if (!status) this.exitCode = ExitCode.failed
  }
}
