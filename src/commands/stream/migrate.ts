import { Args, Flags } from '@oclif/core'

import { progressFlag, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { migrationPlan, printPlan, renderMigration, unfinished } from '../../cli/transfer/migration.js'
import { replicasFlag } from '../../cli/streams/flags.js'
import { apiOptions, JetStreamApi } from '../../client/jetstream/api.js'
import { type MigrateOptions, migrateStream, type Migration } from '../../client/jetstream/migrate/stream.js'
import { UsageError } from '../../failure.js'
import { plural } from '../../text/format.js'

export default class StreamMigrate extends StreamCommand {
  static override summary = 'Copy streams, buckets and durable consumers to another server or a cluster'
  static override description = `The source is only read. Each copy is compared with it message by message before it takes its subjects, and after an interruption the same command goes on from where it stopped. Timestamps and gaps in sequences cannot be kept.`
  static override examples = [
    'midge stream migrate ORDERS --to staging --dry-run',
    'midge stream migrate --all --to staging --replicas 3 --dry-run',
  ]
  static override args = { stream: Args.string({ description: 'Streams, or buckets, to copy', multiple: true }) }
  static override flags = {
    to: Flags.string({ summary: 'The context of the target', helpValue: 'CONTEXT', required: true }),
    all: Flags.boolean({ char: 'a', summary: 'Every stream and bucket' }),
    replicas: replicasFlag,
    'dry-run': Flags.boolean({ summary: 'Only list what would be copied' }),
    progress: progressFlag,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(StreamMigrate)
    if (flags.all && args.stream?.length) throw new UsageError('Give STREAM or --all, not both')
    if (!flags.all && !args.stream?.length && !this.ask.isInteractive)
      throw new UsageError('STREAM or --all is required')
    const destination = this.destinationOfContext(flags.to)
    const from = await this.jetStream()
    const streams = await (args.stream?.length || flags.all
      ? migrationPlan(from, args.stream)
      : this.pickStream(undefined).then((one) => [one]))
    const { out, signal } = this
    if (flags['dry-run']) return printPlan(out, streams)

    const to = new JetStreamApi(await this.connect(destination), apiOptions(destination.target))
    const migrations: Migration[] = []
    try {
      for (const { config } of streams) {
        const onPass: MigrateOptions['onPass'] = (phase, total) => {
          const progress = out.progress({ label: `${config.name}: ${phase}`, total, enabled: flags.progress })
          return (done) => progress.update(done)
        }
        const migration = await migrateStream(from, to, config.name, { replicas: flags.replicas, signal, onPass })
        migrations.push(migration)
        if (!out.json) out.line(renderMigration(out, migration))
      }
    } catch (error) {
      throw unfinished(error, streams[migrations.length].config.name, migrations)
    }
    this.done(
      { to: flags.to, streams: migrations },
      `${plural(migrations.length, 'stream is', 'streams are')} on ${flags.to} and verified. The source is unchanged.`,
    )
  }
}
