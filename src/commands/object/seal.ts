import { forceFlag } from '../../cli/flags.js'
import { printBucket } from '../../cli/buckets/bucket-view.js'
import { bucketArg, JetStreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { updateStream } from '../../client/jetstream/streams.js'

export default class ObjectSeal extends JetStreamCommand {
  static override summary = 'Make a bucket read-only, for good'
  static override examples = ['midge object seal FILES --force']
  static override args = { bucket: bucketArg }
  static override flags = { force: forceFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ObjectSeal)
    const { config } = await this.pickBucket('object', args.bucket)
    await this.ask.confirm(`seal bucket ${args.bucket}, which can never be undone`, flags.force)
    printBucket(this.out, 'object', await updateStream(await this.jetStream(), { ...config, sealed: true }))
  }
}
