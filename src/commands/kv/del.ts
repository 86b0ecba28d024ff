import { Args } from '@oclif/core'

import { forceFlag } from '../../cli/flags.js'
import { BucketCommand } from '../../cli/buckets/bucket-command.js'
import { bucketArg } from '../../cli/jetstream/jetstream-command.js'

export default class KvDel extends BucketCommand {
  static override summary = 'Delete a key and keep its history, or delete a whole bucket'
  static override aliases = ['kv rm']
  static override examples = ['midge kv del CFG colour --force', 'midge kv del CFG --force']
  static override args = { bucket: bucketArg, key: Args.string({ description: 'Key; without it, the whole bucket' }) }
  static override flags = { force: forceFlag }

  async run(): Promise<void> {
    const {
      args: { bucket, key },
      flags,
    } = await this.parse(KvDel)
    // An empty key, as from an unset variable, is a wrong key and not the whole bucket.
    if (key === undefined) return this.deleteBucket('kv', bucket, flags.force)
    const store = await this.keyValue(bucket)
    await this.ask.confirm(`delete key ${bucket} > ${key}`, flags.force)
    const sentence = (await store.isKnownEmpty(key))
      ? `${bucket} > ${key} had no value; it is marked as deleted`
      : `Deleted ${bucket} > ${key}`
    this.done({ bucket, key, revision: await store.delete(key), operation: 'DELETE' }, sentence)
  }
}
