import { durationFlag, forceFlag } from '../../cli/flags.js'
import { JetStreamCommand, keyArgs } from '../../cli/jetstream/jetstream-command.js'

export default class KvPurge extends JetStreamCommand {
  static override summary = 'Delete a key with its history'
  static override examples = ['midge kv purge CFG colour --force']
  static override args = keyArgs
  static override flags = {
    ttl: durationFlag({ summary: 'Remove the marker that stays too, after this long', min: 1000 }),
    force: forceFlag,
  }

  async run(): Promise<void> {
    const {
      args: { bucket, key },
      flags,
    } = await this.parse(KvPurge)
    const store = await this.keyValue(bucket)
    await this.ask.confirm(`purge key ${bucket} > ${key} with its history`, flags.force)
    this.done(
      { bucket, key, revision: await store.purge(key, flags.ttl), operation: 'PURGE' },
      `Purged ${bucket} > ${key}`,
    )
  }
}
