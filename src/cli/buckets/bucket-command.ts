import {
  type BucketKind,
  bucketName,
  bucketNames,
  listBuckets,
  newBucketConfig,
} from '../../client/jetstream/buckets.js'
import { deleteStream } from '../../client/jetstream/streams.js'
import { formatSize } from '../../text/format.js'
import { applyBucketFlags, type BucketFlags } from './bucket-settings.js'
import { printBucket, printBuckets } from './bucket-view.js'
import { diffConfigs, renderDiff } from '../settings/config-diff.js'
import { JetStreamCommand } from '../jetstream/jetstream-command.js'
import { defaultDuplicateWindow, saveStream, withStreamDefaults } from '../streams/settings.js'

const LIMITS = ['max_age', 'max_bytes', 'max_msgs_per_subject'] as const

/** What `kv` and `object` do alike to a whole bucket. */
export abstract class BucketCommand extends JetStreamCommand {
  protected async addBucket(kind: BucketKind, bucket: string, flags: BucketFlags): Promise<void> {
    const given = applyBucketFlags(newBucketConfig(kind, bucket), flags)
    given.duplicate_window = defaultDuplicateWindow(given)
    const info = await saveStream(await this.jetStream(), 'create', withStreamDefaults(given.name, given), [
      kind,
      'edit',
      bucket,
    ])
    printBucket(this.out, kind, info)
  }

  /** A person is asked before a limit is lowered. A script is not, since natscli's never were. */
  protected async editBucket(
    kind: BucketKind,
    bucket: string,
    flags: BucketFlags & { force?: boolean },
  ): Promise<void> {
    const { config: stored } = await this.pickBucket(kind, bucket)
    const config = applyBucketFlags(stored, flags)
    const changes = diffConfigs(stored, config)
    if (!this.out.json && changes.length > 0) this.out.line(`${renderDiff(this.out, changes)}\n`)
    const bound = (limit = 0): number => (limit > 0 ? limit : Infinity)
    if (this.ask.isInteractive && LIMITS.some((key) => bound(config[key]) < bound(stored[key]))) {
      await this.ask.confirm(`lower the limits of bucket ${bucket}, and remove what lies beyond them`, flags.force)
    }
    printBucket(this.out, kind, await saveStream(await this.jetStream(), 'update', config, [kind, 'edit', bucket]))
  }

  protected async listBuckets(kind: BucketKind, namesOnly: boolean): Promise<void> {
    const api = await this.jetStream()
    if (namesOnly) this.printNames(await bucketNames(api, kind))
    else printBuckets(this.out, kind, await listBuckets(api, kind))
  }

  protected async deleteBucket(kind: BucketKind, name: string, force: boolean): Promise<void> {
    const { config, state } = await this.pickBucket(kind, name)
    const bucket = bucketName(kind, config.name)
    await this.ask.confirm(`delete the whole bucket ${bucket} (${formatSize(state.bytes)})`, force)
    await deleteStream(await this.jetStream(), config.name)
    this.done({ bucket, deleted: true }, `Deleted bucket ${bucket}`)
  }
}
