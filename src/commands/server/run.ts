import { Flags } from '@oclif/core'

import { applyFlag } from '../../cli/flags.js'
import { askLocalBroker, startFailure } from '../../cli/local/launch.js'
import { LocalBroker } from '../../cli/local/local-broker.js'
import { LocalBrokerCommand, portFlag } from '../../cli/local/local-broker-command.js'
import { Failure, messageOf, systemCodeOf } from '../../failure.js'

export default class ServerRun extends LocalBrokerCommand {
  static override summary = 'Run the local broker in the foreground'
  static override description =
    'It has the same data as in the background. For a configuration file, authentication or another address, run midge-server.'
  static override examples = ['midge server run']
  static override flags = {
    port: portFlag,
    apply: applyFlag,
    debug: Flags.boolean({ char: 'D', summary: 'Also log each connection', aliases: ['verbose'] }),
    jetstream: Flags.boolean({ summary: 'JetStream is always on', hidden: true }),
  }

  async run(): Promise<void> {
    const { flags } = await this.parse(ServerRun)
    const folder = this.folder(flags.port)
    const echo = (line: string): void => this.out.item({ line }, () => this.out.status(line))
    const broker = new LocalBroker({ folder, debug: flags.debug, apply: flags.apply, echo })
    const { signal } = this

    const isRunning = (await askLocalBroker(folder, 'status'))?.state === 'running'
    const started =
      !isRunning &&
      (await broker.start().catch((error) => {
        if (/^(apply|file)_/.test((error as Failure).code)) throw error
        throw startFailure(folder, messageOf(error), systemCodeOf(error))
      }))
    if (!started) {
      throw new Failure('The local broker is already running', {
        code: 'already_running',
        nextStep: 'Stop it first: midge server stop',
      })
    }
    const stop = (): void => void broker.stop('Interrupted')
    if (signal.aborted) stop()
    signal.addEventListener('abort', stop)
    this.following()
    await broker.stopped
  }
}
