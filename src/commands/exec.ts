import { Args, Flags } from '@oclif/core'

import { BaseCommand } from '../cli/base-command.js'
import { applyFlag } from '../cli/flags.js'
import { runInForeground } from '../cli/foreground.js'
import { loadLibrary } from '../cli/local/library.js'
import { UsageError } from '../failure.js'

export default class Exec extends BaseCommand {
  static override summary = 'Run a command against a throwaway broker'
  static override description =
    'The broker listens on a free port of 127.0.0.1, which the command finds in NATS_URL, and keeps nothing on disk. Signals are passed on, and midge exits as the command does.'
  static override examples = ['midge exec -- node --test', 'midge exec --manual-clock -- node --test']
  static override strict = false
  static override args = { command: Args.string({ description: 'The program and its arguments, after --' }) }
  static override flags = {
    'test-controls': Flags.boolean({ summary: 'Take requests on $MIDGE.FAULT and $MIDGE.RESET' }),
    'manual-clock': Flags.boolean({ summary: 'The same, and time moves only on $MIDGE.CLOCK.ADVANCE' }),
    apply: applyFlag,
    config: Flags.string({ char: 'c', helpValue: 'FILE', summary: 'A server configuration, for users and accounts' }),
  }

  async run(): Promise<void> {
    const { argv, flags } = await this.parse(Exec)
    if (argv.length === 0)
      throw new UsageError('Name the command to run, after --', 'For example: midge exec -- pytest')
    if (this.globals.server) throw new UsageError('exec starts a broker of its own, so --server does not apply')

    const { ManualClock, startBroker } = await loadLibrary()
    const broker = await startBroker({
      host: '127.0.0.1',
      port: 0,
      configFile: flags.config,
      apply: flags.apply,
      clock: flags['manual-clock'] ? new ManualClock() : undefined,
      testControls: flags['manual-clock'] || flags['test-controls'],
    })
    this.defer(() => broker.close())
    // A context would send midge and natscli elsewhere.
    const env = { ...this.io.env, NATS_URL: broker.url, NATS_CONTEXT: undefined }
    const { takeSignals } = this.invocation
    this.exitCode = await runInForeground(argv as string[], { io: this.io, env, signal: this.signal, takeSignals })
  }
}
