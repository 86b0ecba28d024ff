import { Args } from '@oclif/core'

import { JetStreamCommand, progressFlag } from '../../../cli/jetstream/jetstream-command.js'
import { placementFlags } from '../../../cli/settings/config-flags.js'
import { applyStreamFlags, replicasFlag } from '../../../cli/streams/flags.js'
import { openBackup, streamFolders } from '../../../cli/transfer/backup-folder.js'
import { eachStream, failureOf, originsFirst } from '../../../cli/transfer/each-stream.js'
import { checkRestorable, restoreBackup } from '../../../cli/transfer/restoring.js'
import { abilitiesOf } from '../../../client/jetstream/backup/abilities.js'
import { invalidFile } from '../../../files/text.js'
import { commandLine } from '../../../text/command-line.js'
import { plural } from '../../../text/format.js'

export default class BackupRestoreAccount extends JetStreamCommand {
  static override summary = "Create every stream and bucket of an account's backup"
  static override description =
    'Nothing is created unless every name is free. Origins come before their mirrors and sources.'
  static override examples = [
    'midge backup account all',
    'midge stream rm ORDERS --force',
    'midge kv rm CFG --force',
    'midge object rm FILES --force',
    'midge backup restore account all',
  ]
  static override args = {
    folder: Args.string({ description: 'A folder that `backup account` wrote', required: true }),
  }
  static override flags = { replicas: replicasFlag, ...placementFlags, progress: progressFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(BackupRestoreAccount)
    const plan = []
    for (const folder of streamFolders(args.folder)) {
      const backup = await openBackup(folder)
      plan.push({ backup, config: applyStreamFlags(backup.config, flags) })
    }
    if (plan.length === 0) {
      const nextStep = `For the backup of one stream: ${commandLine('backup', 'restore', 'stream', args.folder)}`
      throw invalidFile(args.folder, 'none of its folders holds a backup', nextStep)
    }

    const { out, signal } = this
    const api = await this.jetStream()
    const job = { api, server: await abilitiesOf(api), out, signal, showsProgress: flags.progress }
    for (const { backup, config } of plan) await checkRestorable(job, backup, config)
    const { finished, failed } = await eachStream(
      originsFirst(plan),
      async ({ backup, config }) => {
        const { messages, consumer_count: consumers } = (await restoreBackup(job, backup, config)).state
        if (!out.json) out.status(`Restored ${config.name}, with ${plural(messages, 'message')}`)
        return { stream: config.name, messages, consumers }
      },
      { signal, needsOrigins: true },
    )
    if (failed.length > 0) throw failureOf(out, failed, finished)
    this.done({ folder: args.folder, streams: finished }, `Restored ${plural(finished.length, 'stream')}`)
  }
}
