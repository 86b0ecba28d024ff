import { Args, Flags } from '@oclif/core'

import { JetStreamCommand, progressFlag } from '../../cli/jetstream/jetstream-command.js'
import { openBackup } from '../../cli/transfer/backup-folder.js'
import { printBackup, scanBackup } from '../../cli/transfer/backup-view.js'

export default class BackupInfo extends JetStreamCommand {
  static override summary = 'Show what a backup holds, without a server'
  static override examples = ['midge backup stream ORDERS shown', 'midge backup info shown --subjects']
  static override args = { folder: Args.string({ description: "A stream's backup", required: true }) }
  static override flags = {
    subjects: Flags.boolean({ summary: 'List every subject with its number of messages' }),
    progress: progressFlag,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(BackupInfo)
    const backup = await openBackup(args.folder)
    const contents = await scanBackup(this.out, backup, flags.progress, this.signal)
    if (flags.subjects && !contents) this.out.warn('The subjects of a backup in format 1 cannot be listed')
    printBackup(this.out, backup, contents, flags.subjects)
  }
}
