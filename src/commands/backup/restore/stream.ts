import { Args } from '@oclif/core'

import { progressFlag, StreamCommand } from '../../../cli/jetstream/jetstream-command.js'
import { configFlag, placementFlags } from '../../../cli/settings/config-flags.js'
import { applyStreamFlags, replicasFlag } from '../../../cli/streams/flags.js'
import { printStream } from '../../../cli/streams/view.js'
import { openBackup } from '../../../cli/transfer/backup-folder.js'
import { checkRestorable, restoreBackup } from '../../../cli/transfer/restoring.js'
import { abilitiesOf } from '../../../client/jetstream/backup/abilities.js'

export default class BackupRestoreStream extends StreamCommand {
  static override summary = 'Create a stream from a backup'
  static override description =
    'With --config, a backup in format 2 can get another name or storage type. A restore that fails leaves nothing behind.'
  static override examples = [
    'midge backup stream ORDERS kept',
    'midge stream rm ORDERS --force',
    'midge backup restore stream kept',
  ]
  static override args = {
    folder: Args.string({ description: "A stream's backup, by midge or natscli", required: true }),
  }
  static override flags = { config: configFlag, replicas: replicasFlag, ...placementFlags, progress: progressFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(BackupRestoreStream)
    const backup = await openBackup(args.folder)
    const { readStreamConfig } = await import('../../../client/jetstream/settings/config-file.js')
    const settings = flags.config === undefined ? backup.config : await readStreamConfig(flags.config)
    const config = applyStreamFlags({ ...settings, name: settings.name ?? backup.config.name }, flags)

    const { out, signal } = this
    const api = await this.jetStream()
    const job = { api, server: await abilitiesOf(api), out, signal, showsProgress: flags.progress }
    await checkRestorable(job, backup, config)
    const info = await restoreBackup(job, backup, config)
    if (!out.json) out.status(`Restored stream ${config.name}`)
    printStream(out, info)
  }
}
