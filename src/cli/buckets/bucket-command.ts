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
import { reportDepartures } from '../settings/departures.js'
import { lossClause, planStreamEdit, showPlan } from '../settings/preview-edit.js'
import { JetStreamCommand } from '../jetstream/jetstream-command.js'
import { defaultDuplicateWindow, saveStream, warnOfAbsentOrigins, withStreamDefaults } from '../streams/settings.js'

/** What `kv` and `object` do alike to a whole bucket. */
export abstract class BucketCommand extends JetStreamCommand {
  protected async addBucket(kind: BucketKind, bucket: string, flags: BucketFlags): Promise<void> {
    const given = applyBucketFlags(newBucketConfig(kind, bucket), flags)
    given.duplicate_window = defaultDuplicateWindow(given)
    const [api, config] = [await this.jetStream(), withStreamDefaults(given.name, given)]
    const info = await saveStream(api, 'create', config, [kind, 'edit', bucket])
    printBucket(this.out, kind, info)
    // The window is not the user's choice, and a cluster drops a mirror's.
    reportDepartures(this.out, { ...config, duplicate_window: undefined }, info.config)
    await warnOfAbsentOrigins(this.out, api, config)
  }

  /** A person is asked before entries are deleted. A script is not, since natscli's never were. */
  protected async editBucket(
    kind: BucketKind,
    bucket: string,
    flags: BucketFlags & { force?: boolean; 'dry-run'?: boolean },
  ): Promise<void> {
    const { out } = this
    const current = await this.pickBucket(kind, bucket)
    const [api, config] = [await this.jetStream(), applyBucketFlags(current.config, flags)]
    const plan = await planStreamEdit(api, current, config)
    if (flags['dry-run']) return void (this.exitCode = showPlan(out, plan, true) ?? 0)
    if (plan.changes.length > 0) showPlan(out, plan)
    if (this.ask.isInteractive && plan.deletes?.messages)
      await this.ask.confirm(`edit bucket ${bucket}${lossClause(plan)}`, flags.force)
    const info = await saveStream(api, 'update', config, [kind, 'edit', bucket])
    printBucket(out, kind, info)
    this.exitCode = reportDepartures(out, config, info.config, current.config)
    await warnOfAbsentOrigins(out, api, config, current.config)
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
