import { createReadStream, statSync } from 'node:fs'

import { Args, Flags } from '@oclif/core'

import { sizeFlag } from '../../cli/flags.js'
import { bucketArg, JetStreamCommand, progressFlag } from '../../cli/jetstream/jetstream-command.js'
import { printObject } from '../../cli/buckets/object-view.js'
import { headerFlag } from '../../cli/messaging/headers.js'
import { UsageError } from '../../failure.js'
import { unreadableFile } from '../../files/text.js'
import type { HeaderFields } from '../../protocol/headers.js'

export default class ObjectPut extends JetStreamCommand {
  static override summary = 'Store a file'
  static override description = 'An object of the same name stays as it is until the new one is complete.'
  static override examples = [
    'midge object put FILES report.txt --name reports/january.txt',
    'echo hello | midge object put FILES --name greeting',
  ]
  static override args = {
    bucket: bucketArg,
    file: Args.string({ description: 'The file; stdin unless given', default: '-' }),
  }
  static override flags = {
    name: Flags.string({ summary: "The object's name; FILE as typed unless set", helpValue: 'NAME' }),
    description: Flags.string({ summary: 'What it is', helpValue: 'TEXT' }),
    header: headerFlag,
    'chunk-size': sizeFlag({ summary: 'Size of the messages that hold it; 128 KiB unless set', min: 1 }),
    progress: progressFlag,
    force: Flags.boolean({ char: 'f', summary: 'Replace an object of that name without asking' }),
  }

  async run(): Promise<void> {
    const {
      args: { bucket, file },
      flags,
    } = await this.parse(ObjectPut)
    if (file === '-' && flags.name === undefined) throw new UsageError('--name is required when reading from stdin')
    const name = flags.name ?? file
    const store = await this.objectStore(bucket)
    const input = file === '-' ? { chunks: this.stdin('FILE'), size: undefined } : openInput(file)
    if (await store.info(name)) await this.ask.confirm(`replace object ${bucket} > ${name}`, flags.force)

    const progress = this.out.progress({ label: name, total: input.size, unit: 'bytes', enabled: flags.progress })
    const info = await store.put(name, input.chunks, {
      description: flags.description,
      headers: flags.header as HeaderFields | undefined,
      chunkBytes: flags['chunk-size'],
      signal: this.signal,
      onProgress: (bytes) => progress.update(bytes),
    })
    printObject(this.out, info)
  }
}

function openInput(path: string): { chunks: AsyncIterable<Buffer>; size: number } {
  async function* chunks(): AsyncGenerator<Buffer> {
    try {
      yield* createReadStream(path, { highWaterMark: 2 ** 20 })
    } catch (error) {
      throw unreadableFile(path, error)
    }
  }
  try {
    return { chunks: chunks(), size: statSync(path).size }
  } catch (error) {
    throw unreadableFile(path, error)
  }
}
