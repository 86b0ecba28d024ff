import { Args } from '@oclif/core'

import { JetStreamCommand, progressFlag } from '../../cli/jetstream/jetstream-command.js'
import { openBackup } from '../../cli/transfer/backup-folder.js'
import { scanBackup } from '../../cli/transfer/backup-view.js'
import { plural } from '../../text/format.js'

export default class BackupValidate extends JetStreamCommand {
  static override summary = 'Check that a backup is whole, without a server'
  static override description = "Format 1 holds a server's own files, so only its checksums are checked."
  static override examples = ['midge backup stream ORDERS checked', 'midge backup validate checked']
  static override args = { folder: Args.string({ description: "A stream's backup", required: true }) }
  static override flags = { progress: progressFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(BackupValidate)
    const backup = await openBackup(args.folder)
    const contents = await scanBackup(this.out, backup, flags.progress, this.signal)
    const stream = backup.config.name
    const result = {
      stream,
      format: contents ? 2 : 1,
      complete: contents ? true : null,
      messages: contents?.messages ?? null,
      consumers: contents?.consumers.length ?? null,
    }
    const verdict = contents
      ? `is whole: ${plural(contents.messages, 'message')} and ${plural(contents.consumers.length, 'consumer')}`
      : 'has good checksums. It is in format 1, so only a restore shows whether it is complete'
    this.done(result, `The backup of ${stream} ${verdict}`)
  }
}
