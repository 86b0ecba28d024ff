import { createReadStream, statSync } from 'node:fs'
import { join } from 'node:path'

import { Args } from '@oclif/core'

import { BACKUP_ARCHIVE, BACKUP_HEADER } from '../../cli/transfer/backup-folder.js'
import { configFlag, placementFlags } from '../../cli/settings/config-flags.js'
import { progressFlag, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { advising } from '../../cli/jetstream/lookup.js'
import { kindOfPath } from '../../cli/jetstream/output-file.js'
import { applyStreamFlags, replicasFlag } from '../../cli/streams/flags.js'
import { printStream } from '../../cli/streams/view.js'
import { commandLine } from '../../text/command-line.js'
import { restoreSnapshot } from '../../client/jetstream/snapshot.js'
import { streamInfo } from '../../client/jetstream/streams.js'
import { UsageError } from '../../failure.js'
import { invalidFile } from '../../files/text.js'

const CHUNK_BYTES = 128 * 1024

export default class StreamRestore extends StreamCommand {
  static override summary = 'Create a stream from a backup'
  static override examples = [
    'midge stream backup ORDERS saved',
    'midge stream rm ORDERS --force',
    'midge stream restore saved',
  ]
  static override args = { folder: Args.string({ description: 'A folder that `stream backup` wrote', required: true }) }
  static override flags = { config: configFlag, replicas: replicasFlag, ...placementFlags, progress: progressFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(StreamRestore)
    const { checkStreamConfig, readConfigDocument, readStreamConfig } =
      await import('../../cli/settings/config-file.js')
    const [headerPath, archive] = [BACKUP_HEADER, BACKUP_ARCHIVE].map((name) => join(args.folder, name))
    const header = (await readConfigDocument(headerPath)) as { state?: object }
    const saved = checkStreamConfig(header, headerPath)
    if (!saved.name || !header.state) throw invalidFile(headerPath, 'it does not describe a backup')
    if (kindOfPath(archive) !== 'file') throw invalidFile(args.folder, `${BACKUP_ARCHIVE} is missing`)
    const settings = flags.config === undefined ? saved : await readStreamConfig(flags.config)
    if ((settings.name ?? saved.name) !== saved.name) {
      throw new UsageError(`A restore cannot rename ${saved.name} to ${settings.name}`, 'export and import can.')
    }
    const config = applyStreamFlags({ ...settings, name: saved.name }, flags)

    const api = await this.jetStream()
    const progress = this.out.progress({
      label: `Restoring ${config.name}`,
      total: statSync(archive).size,
      unit: 'bytes',
      enabled: flags.progress,
    })
    async function* chunks(): AsyncGenerator<Buffer> {
      const file = createReadStream(archive, {
        highWaterMark: Math.min(CHUNK_BYTES, api.nc.info?.max_payload ?? Infinity),
      })
      for await (const chunk of file) {
        yield chunk
        progress.update(file.bytesRead)
      }
    }
    const inTheWay = `Delete it first with: ${commandLine('stream', 'rm', config.name)}`
    await advising(restoreSnapshot(api, { config, state: header.state }, chunks()), {
      streamNameInUse: inTheWay,
      streamNameExistRestoreFailed: inTheWay,
      streamRestoreFailed:
        'Only the kind of server that made a backup restores it. Between kinds, use export and import, or migrate.',
    })
    if (!this.out.json) this.out.status(`Restored stream ${config.name}`)
    printStream(this.out, await streamInfo(api, config.name))
  }
}
