import { Args, Flags } from '@oclif/core'

import { type ExportEntry, readExport } from '../../cli/transfer/export-format.js'
import { checkImportable, importFlags, importMessages, importTarget } from '../../cli/transfer/importer.js'
import { progressFlag, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { kindOfPath } from '../../cli/jetstream/output-file.js'
import { invalidFile } from '../../files/text.js'
import { plural } from '../../text/format.js'

export default class StreamImport extends StreamCommand {
  static override summary = 'Add the messages of an export to a stream, creating it if need be'
  static override description =
    'A new stream is as the export and the flags describe it, and on midge or nats-server 2.15 it keeps sequences and timestamps too. A file is checked to its end before anything is stored.'
  static override examples = [
    'midge stream export ORDERS saved.jsonl',
    "midge stream import REPLAY saved.jsonl --subjects 'replay.>'",
    'midge stream import ORDERS < saved.jsonl',
  ]
  static override args = {
    stream: Args.string({ description: 'Stream name; the one in the export unless given' }),
    file: Args.string({ description: 'The export; stdin unless given' }),
  }
  static override flags = {
    ...importFlags,
    renumber: Flags.boolean({ summary: 'In a new stream too, give the messages new sequences and timestamps' }),
    progress: progressFlag,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(StreamImport)
    // No stream's name holds a dot or a slash.
    const onlyFile = args.file === undefined && /[./\\]|^-$/.test(args.stream ?? '')
    const [name, file = '-'] = onlyFile ? [undefined, args.stream] : [args.stream, args.file]
    const entries = readExport(file === '-' ? this.stdin('FILE') : file)
    this.defer(() => entries.return(undefined))
    const { value: first } = (await entries.next()) as { value?: ExportEntry }
    if (!first) throw invalidFile(file === '-' ? 'stdin' : file, 'it is empty')
    const api = await this.jetStream()
    const target = await importTarget(api, name, 'config' in first ? first.config : undefined, flags)

    let total = 0
    // Only a plain file can be read twice.
    for await (const entry of file !== '-' && kindOfPath(file) === 'file' ? readExport(file) : []) {
      if (!('message' in entry)) continue
      checkImportable(target, entry.message, entry.place)
      total++
    }
    for (const warning of target.warnings) this.out.warn(warning)
    const stream = target.config.name
    const progress = this.out.progress({ label: `Importing into ${stream}`, total, enabled: flags.progress })
    async function* all(): AsyncGenerator<ExportEntry> {
      yield first as ExportEntry
      yield* entries
    }
    const counts = await importMessages(api, target, all(), {
      renumbers: flags.renumber,
      signal: this.signal,
      warn: (text) => this.out.warn(text),
      onProgress: (stored) => progress.update(stored),
    })
    const skipped = counts.duplicates > 0 ? `; it skipped ${counts.duplicates} whose Nats-Msg-Id it had seen` : ''
    const sentence = `Imported ${plural(counts.imported, 'message')} into ${target.isNew ? 'the new stream ' : ''}${stream}${skipped}`
    this.done({ stream, created: target.isNew, ...counts }, sentence)
  }
}
