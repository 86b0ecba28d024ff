import { durationFlag, forceFlag } from '../../cli/flags.js'
import { bucketArg, JetStreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { plural } from '../../text/format.js'

export default class KvCompact extends JetStreamCommand {
  static override summary = 'Remove the history and markers of deleted keys'
  static override examples = ['midge kv compact CFG --force']
  static override args = { bucket: bucketArg }
  static override flags = {
    'keep-markers': durationFlag({
      summary: 'Leave markers younger than this, for watchers that are behind',
      default: 30 * 60_000,
    }),
    force: forceFlag,
  }

  async run(): Promise<void> {
    const {
      args: { bucket },
      flags,
    } = await this.parse(KvCompact)
    const store = await this.keyValue(bucket)
    await this.ask.confirm(`remove the history of every deleted key in ${bucket}`, flags.force)
    const { keys, purged } = await store.compact(flags['keep-markers'])
    this.done(
      { bucket, keys, purged },
      `Removed ${plural(purged, 'revision')} of ${plural(keys, 'deleted key')} from ${bucket}`,
    )
  }
}
