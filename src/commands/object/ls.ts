import { Args } from '@oclif/core'

import { BucketCommand } from '../../cli/buckets/bucket-command.js'
import { namesFlag } from '../../cli/jetstream/jetstream-command.js'
import { cell } from '../../text/cells.js'
import { renderTable } from '../../cli/ui/table.js'

export default class ObjectLs extends BucketCommand {
  static override summary = 'List buckets, or the objects in one'
  static override aliases = ['object list']
  static override examples = ['midge object ls', 'midge object ls FILES']
  static override args = { bucket: Args.string({ description: 'Bucket name' }) }
  static override flags = { names: namesFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ObjectLs)
    if (args.bucket === undefined) return this.listBuckets('object', flags.names)
    const objects = await (await this.objectStore(args.bucket)).list()
    if (flags.names) return this.printNames(objects.map(({ name }) => name))
    const rows = objects.map(({ name, size, mtime }) => [name, cell.size(size), cell.time(mtime)])
    const empty = `No objects in bucket ${args.bucket}`
    this.out.result(objects, () => renderTable(this.out, { columns: ['Name', 'Size', 'Time'], rows, empty }))
  }
}
