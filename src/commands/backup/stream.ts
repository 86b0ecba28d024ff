import { Args } from '@oclif/core'

import { sizeFlag } from '../../cli/flags.js'
import { StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { backupFlags, backupWarning, describeSaved, holdsBackup, saveBackup } from '../../cli/transfer/backing-up.js'
import { abilitiesOf } from '../../client/jetstream/backup/abilities.js'

export default class BackupStream extends StreamCommand {
  static override summary = 'Save a stream and its consumers in a folder'
  static override description =
    "The folder is natscli's too. A backup of midge or of nats-server 2.15 restores on either; that of an older server only on nats-server."
  static override examples = ['midge backup stream ORDERS saved-orders']
  static override args = {
    stream: Args.string({ description: 'Stream name', required: true }),
    target: Args.string({ description: 'The folder to save it in', required: true }),
  }
  static override flags = {
    ...backupFlags,
    'chunk-size': sizeFlag({ summary: 'Size of the pieces that the server sends', min: 1024 }),
    'window-size': sizeFlag({ summary: 'How much the server sends ahead', min: 1024 }),
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(BackupStream)
    const { config } = await this.pickStream(args.stream)
    if (holdsBackup(args.target)) await this.ask.confirm(`replace the backup in ${args.target}`, flags.force)
    const api = await this.jetStream()
    const server = await abilitiesOf(api)
    const request = {
      no_consumers: !flags.consumers,
      jsck: flags.check,
      chunk_size: flags['chunk-size'],
      window_size: flags['window-size'],
    }
    const { out, signal } = this
    const saved = await saveBackup(
      { api, server, request, out, signal, showsProgress: flags.progress },
      config,
      args.target,
    )
    const warning = backupWarning(config, server)
    if (warning) out.warn(warning)
    this.done(saved, describeSaved(saved))
  }
}
