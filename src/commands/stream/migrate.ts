import { Args, Flags } from '@oclif/core'

import { progressFlag, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { eachStream, failureOf } from '../../cli/transfer/each-stream.js'
import { forecast, migrationPlan, renderForecasts, renderMigration } from '../../cli/transfer/migration.js'
import { replicasFlag } from '../../cli/streams/flags.js'
import { apiOptions, JetStreamApi } from '../../client/jetstream/api.js'
import type { MigrateOptions } from '../../client/jetstream/migrate/migration.js'
import { migrateStream } from '../../client/jetstream/migrate/stream.js'
import { ExitCode, UsageError } from '../../failure.js'
import { plural } from '../../text/format.js'

export default class StreamMigrate extends StreamCommand {
  static override summary = 'Copy streams, buckets and consumers to another server or a cluster'
  static override description = `The source is only read, and each copy is compared with it message by message. On midge and on nats-server 2.15 a stream keeps its sequences, timestamps and pending acks; to an older server its messages are published again. The output names whatever is not kept.`
  static override examples = [
    'midge stream migrate ORDERS --to staging --dry-run',
    'midge stream migrate --all --to staging --replicas 3 --dry-run',
  ]
  static override args = { stream: Args.string({ description: 'Streams, or buckets, to copy', multiple: true }) }
  static override flags = {
    to: Flags.string({ summary: 'The context of the target', helpValue: 'CONTEXT', required: true }),
    all: Flags.boolean({ char: 'a', summary: 'Every stream and bucket' }),
    replicas: replicasFlag,
    'dry-run': Flags.boolean({ summary: 'Only say what would be copied, lost or refused' }),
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
    const to = new JetStreamApi(await this.connect(destination), apiOptions(destination.target))
    const optionsFor = (name: string): MigrateOptions => ({
      replicas: flags.replicas,
      signal,
      onPass(phase, total) {
        const progress = out.progress({ label: `${name}: ${phase}`, total, enabled: flags.progress })
        return (done) => progress.update(done)
      },
    })
    if (flags['dry-run']) {
      const forecasts = await forecast(from, to, streams, optionsFor('Dry run'))
      out.result({ streams: forecasts }, () => renderForecasts(out, forecasts))
      if (forecasts.some(({ refusals }) => refusals.length > 0)) this.exitCode = ExitCode.failed
      return
    }

    const { finished: migrations, failed } = await eachStream(
      streams,
      async ({ config: { name } }) => {
        const migration = await migrateStream(from, to, name, optionsFor(name))
        if (!out.json) out.line(renderMigration(out, migration))
        return migration
      },
      { signal, needsOrigins: true },
    )
    if (failed.length > 0)
      throw failureOf(out, failed, migrations, 'The source is unchanged. The same command goes on from here.')
    this.done(
      { to: flags.to, streams: migrations },
      `${plural(migrations.length, 'stream is', 'streams are')} on ${flags.to} and verified. The source is unchanged.`,
    )
  }
}
