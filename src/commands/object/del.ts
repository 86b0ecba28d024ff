import { Args } from '@oclif/core'

import { forceFlag } from '../../cli/flags.js'
import { BucketCommand } from '../../cli/buckets/bucket-command.js'
import { bucketArg } from '../../cli/jetstream/jetstream-command.js'
import { requireObject } from '../../cli/buckets/object-view.js'
import { formatSize } from '../../text/format.js'

export default class ObjectDel extends BucketCommand {
  static override summary = 'Delete an object, or a whole bucket'
  static override aliases = ['object rm']
  static override examples = ['midge object del FILES report.txt --force', 'midge object del FILES --force']
  static override args = {
    bucket: bucketArg,
    name: Args.string({ description: "The object's name; without it, the whole bucket" }),
  }
  static override flags = { force: forceFlag }

  async run(): Promise<void> {
    const {
      args: { bucket, name },
      flags,
    } = await this.parse(ObjectDel)
    if (name === undefined) return this.deleteBucket('object', bucket, flags.force)
    const store = await this.objectStore(bucket)
    const info = await requireObject(store, name)
    await this.ask.confirm(`delete object ${bucket} > ${name} (${formatSize(info.size)})`, flags.force)
    await store.delete(info)
    this.done({ bucket, name, deleted: true }, `Deleted ${bucket} > ${name}`)
  }
}
