import { existsSync, realpathSync } from 'node:fs'
import { join } from 'node:path'

import { Args, Flags } from '@oclif/core'

import { JetStreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { backupFlags, backupWarning, describeSaved, holdsBackup, saveBackup } from '../../cli/transfer/backing-up.js'
import { eachStream, failureOf } from '../../cli/transfer/each-stream.js'
import { checkName } from '../../client/jetstream/api.js'
import { abilitiesOf } from '../../client/jetstream/backup/abilities.js'
import { listStreams } from '../../client/jetstream/streams.js'
import { Failure } from '../../failure.js'
import { plural } from '../../text/format.js'

export default class BackupAccount extends JetStreamCommand {
  static override summary = 'Save every stream and bucket, each in a folder of its name'
  static override examples = ['midge backup account everything']
  static override args = { target: Args.string({ description: 'The folder to save them in', required: true }) }
  static override flags = {
    ...backupFlags,
    'critical-warnings': Flags.boolean({ char: 'w', summary: 'Fail if there is a warning' }),
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(BackupAccount)
    const { out, signal } = this
    const api = await this.jetStream()
    const [server, { found, missing }] = await Promise.all([abilitiesOf(api), listStreams(api)])
    if (found.length + missing.length === 0) throw new Failure('No Streams defined', { code: 'stream_not_found' })
    const folderOf = (name: string): string => join(args.target, checkName('stream', name))
    if (found.some(({ config }) => holdsBackup(folderOf(config.name)))) {
      await this.ask.confirm(`replace the backups in ${args.target}`, flags.force)
    }

    const request = { no_consumers: !flags.consumers, jsck: flags.check }
    const job = { api, server, request, out, signal, showsProgress: flags.progress }
    const byFolder = new Map<string, string>()
    const { finished, failed } = await eachStream(
      found,
      async ({ config }) => {
        const folder = folderOf(config.name)
        const twin = byFolder.get(identityOf(folder))
        if (twin)
          throw new Failure(`This file system takes ${config.name} and ${twin} for one name`, { code: 'backup_failed' })
        const saved = await saveBackup(job, config, folder)
        byFolder.set(identityOf(folder), config.name)
        if (!out.json) out.status(describeSaved(saved))
        const warning = backupWarning(config, server)
        if (warning && flags['critical-warnings']) throw new Failure(warning, { code: 'backup_failed' })
        if (warning) out.warn(warning)
        return saved
      },
      { signal },
    )
    for (const stream of missing)
      failed.push({ stream, failure: new Failure(`Stream ${stream} did not answer`, { code: 'timeout' }) })
    if (failed.length > 0) throw failureOf(out, failed, finished)
    this.done(
      { folder: args.target, streams: finished },
      `Saved ${plural(finished.length, 'stream')} in ${args.target}`,
    )
  }
}

/** Names that differ only in case may be one folder. */
function identityOf(folder: string): string {
  return existsSync(folder) ? realpathSync.native(folder) : folder
}
