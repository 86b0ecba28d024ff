import { join } from 'node:path'

import { Args, Flags } from '@oclif/core'

import { bucketArg, JetStreamCommand, progressFlag } from '../../cli/jetstream/jetstream-command.js'
import { fileNameOf, requireObject } from '../../cli/buckets/object-view.js'
import { kindOfPath, writeWhole } from '../../cli/jetstream/output-file.js'
import { formatSize } from '../../text/format.js'

export default class ObjectGet extends JetStreamCommand {
  static override summary = 'Fetch an object into a file'
  static override description =
    "The file appears only once its digest is verified. It is named after the last part of the object's name, so a name never chooses a folder."
  static override examples = [
    'midge object get FILES report.txt --output copy.txt',
    'midge object get FILES report.txt --output -',
  ]
  static override args = { bucket: bucketArg, name: Args.string({ description: "The object's name", required: true }) }
  static override flags = {
    output: Flags.string({ char: 'O', summary: 'A file, a folder, or - for stdout', helpValue: 'PATH' }),
    progress: progressFlag,
    force: Flags.boolean({ char: 'f', summary: 'Replace the file without asking' }),
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ObjectGet)
    const bucket = await this.objectStore(args.bucket)
    const [store, info] = await bucket.resolve(await requireObject(bucket, args.name))
    const { out } = this
    const progress = out.progress({ label: args.name, total: info.size, unit: 'bytes', enabled: flags.progress })
    const fill = async (write: (chunk: Buffer) => void): Promise<void> => {
      let bytes = 0
      for await (const chunk of store.read(info, this.signal)) {
        write(chunk)
        progress.update((bytes += chunk.length))
        await out.drained()
      }
    }
    const { output = '.' } = flags
    if (output === '-')
      return fill((chunk) => out.bytes(chunk)).catch((error) =>
        this.signal.aborted ? undefined : Promise.reject(error),
      )

    const intoFolder = kindOfPath(output) === 'folder'
    const file = intoFolder ? join(output, fileNameOf(args.name)) : output
    const existing = kindOfPath(file)
    if (existing === 'file' || (existing === 'device' && intoFolder))
      await this.ask.confirm(`replace ${file}`, flags.force)
    await writeWhole(file, fill, { mayBeDevice: !intoFolder })
    this.done({ ...info, file }, `Wrote ${formatSize(info.size)} to ${file}`)
  }
}
