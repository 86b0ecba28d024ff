import { existsSync, mkdirSync } from 'node:fs'
import { join } from 'node:path'

import { Args, Flags } from '@oclif/core'

import { sizeFlag } from '../../cli/flags.js'
import { BACKUP_ARCHIVE, BACKUP_HEADER } from '../../cli/transfer/backup-folder.js'
import { progressFlag, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { writeWhole, writing } from '../../cli/jetstream/output-file.js'
import { commandLine } from '../../text/command-line.js'
import { stringifyExactJson } from '../../protocol/api/exact-json.js'
import { takeSnapshot } from '../../client/jetstream/snapshot.js'
import { Failure } from '../../failure.js'
import { formatSize, plural } from '../../text/format.js'

export default class StreamBackup extends StreamCommand {
  static override summary = 'Save a stream and its consumers in a folder'
  static override description =
    "The archive is the server's own, and only the same kind of server restores it. Between kinds, use export or migrate."
  static override aliases = ['stream snapshot']
  static override examples = ['midge stream backup ORDERS orders-backup']
  static override args = {
    stream: Args.string({ description: 'Stream name', required: true }),
    target: Args.string({ description: 'The folder to save it in', required: true }),
  }
  static override flags = {
    consumers: Flags.boolean({ summary: 'Include the consumers', allowNo: true, default: true }),
    check: Flags.boolean({ summary: 'Have the server verify the messages first' }),
    'chunk-size': sizeFlag({ summary: 'Size of the pieces that the server sends', min: 1024 }),
    'window-size': sizeFlag({ summary: 'How much the server sends ahead', min: 1024 }),
    progress: progressFlag,
    force: Flags.boolean({ char: 'f', summary: 'Replace an earlier backup without asking' }),
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(StreamBackup)
    const { config } = await this.pickStream(args.stream)
    if (config.storage === 'memory') {
      const nextStep = `Save its messages with: ${commandLine('stream', 'export', config.name, `${config.name}.jsonl`)}`
      throw new Failure(`Stream ${config.name} is kept in memory, and only a file stream can be backed up`, {
        code: 'backup_failed',
        nextStep,
      })
    }
    const archive = join(args.target, BACKUP_ARCHIVE)
    writing(args.target, () => mkdirSync(args.target, { recursive: true, mode: 0o700 }))
    if (existsSync(archive)) await this.ask.confirm(`replace the backup in ${args.target}`, flags.force)

    const api = await this.jetStream()
    const progress = this.out.progress({ label: `Backing up ${config.name}`, unit: 'bytes', enabled: flags.progress })
    const request = {
      no_consumers: !flags.consumers,
      jsck: flags.check,
      chunk_size: flags['chunk-size'],
      window_size: flags['window-size'],
    }
    let bytes = 0
    const header = await writeWhole(archive, (write) => {
      const save = (chunk: Uint8Array): void => {
        write(chunk)
        progress.update((bytes += chunk.length))
      }
      return takeSnapshot(api, config.name, request, save, this.signal)
    })
    await writeWhole(join(args.target, BACKUP_HEADER), (write) => write(`${stringifyExactJson(header, 2)}\n`))
    const { messages } = header.state
    this.done(
      { stream: config.name, folder: args.target, messages, bytes },
      `Saved ${plural(messages, 'message')} of ${config.name} in ${args.target} (${formatSize(bytes)})`,
    )
  }
}
