import type { Interfaces } from '@oclif/core'

import { UsageError } from '../../failure.js'
import { readBytes } from '../../files/text.js'
import type { BenchControl, BenchProgress } from '../../measure/bench/load-run.js'
import { runBench } from '../../measure/bench/run-bench.js'
import { type BenchOptions, type BenchRole, isOpenEnded, withDefaults } from '../../measure/bench/settings.js'
import { BENCH_METRICS, benchRow, summarizeBench } from '../../measure/bench/summary.js'
import { formatAmount, formatNs } from '../../measure/units.js'
import { isLiteralSubject } from '../../protocol/subject.js'
import { checkSubject } from '../messaging/sending-command.js'
import type { bucketPutFlags, consumerFlags, streamPublishFlags } from './bench-flags.js'
import { MeasureCommand, type MeasureFlags } from './measure-command.js'
import type { ProgressStep } from './run-progress.js'

type AnyRoleFlags = Interfaces.InferredFlags<typeof streamPublishFlags & typeof consumerFlags & typeof bucketPutFlags>
type BenchFlags = Partial<AnyRoleFlags> & MeasureFlags

/** Every `bench` command: it names a role and its flags, and the rest is here. */
export abstract class BenchCommand extends MeasureCommand {
  protected async bench(
    role: BenchRole,
    { args, flags }: { args: { subject?: string }; flags: BenchFlags },
    { receivingTarget, ...more }: BenchOptions & Pick<BenchControl, 'receivingTarget'> = {},
  ): Promise<void> {
    const options = { role, subject: checkedSubject(role, args.subject), ...optionsFrom(flags), ...more }
    await this.measure(flags, {
      name: 'bench',
      work: { role },
      columns: Object.keys(benchRow({})),
      isOpenEnded: isOpenEnded(withDefaults(options)),
      metrics: BENCH_METRICS,
      summarize: summarizeBench,
      run: async (progress) => {
        await this.embedAsProcess()
        return runBench(await this.target(), options, {
          signal: this.signal,
          receivingTarget,
          onStatus: (text) => this.out.status(text),
          onListening: (subject) => this.following(`Listening on ${subject}`, false),
          onProgress: (step) => progress.update(progressStep(step)),
        })
      },
    })
  }
}

function checkedSubject(role: BenchRole, subject: string | undefined): string | undefined {
  if (subject === undefined) return undefined
  const listens = role === 'sub' || role === 'service serve'
  if (isLiteralSubject(checkSubject(subject)) || listens) return subject
  throw new UsageError(
    `Messages cannot be sent to ${subject}, which has a wildcard`,
    '--multisubject spreads them over many subjects.',
  )
}

function optionsFrom(flags: BenchFlags): BenchOptions {
  const { clients, threads, msgs, size, batch, stream, bucket, consumer, create, keep, purge, verify } = flags
  const { multisubject, storage, replicas, dedup, history, randomize, acks } = flags
  if (bucket !== undefined && !/^[\w-]+$/.test(bucket)) {
    throw new UsageError(`${JSON.stringify(bucket)} cannot name a bucket`, 'A name has letters, digits, - and _.')
  }
  return {
    ...{ clients, threads, msgs, size, batch, stream, bucket, consumer, create, keep, purge, verify },
    ...{ multisubject, storage, replicas, dedup, history, randomize, acks },
    rate: flags.rate || undefined,
    durationMs: flags.duration || undefined,
    warmupMs: flags.warmup,
    sleepMs: flags.sleep,
    waitMs: flags.wait,
    idleMs: flags.idle,
    payload: flags.payload === undefined ? undefined : readBytes(flags.payload),
    headers: flags.header,
    multisubjectMax: multisubject ? flags.multisubjectmax : undefined,
    multisubjectRandom: flags.multisubjectrandomize,
    maxBytes: flags.maxbytes,
    dedupWindowMs: flags.dedupwindow,
    persistAsync: flags.persistasync,
    doubleAck: flags.doubleack,
    filters: flags.filter?.map(checkSubject),
  }
}

function progressStep({ warmup, messages, messagesMax, perSecond, p99Ns, ...time }: BenchProgress): ProgressStep {
  const note = `${formatAmount(perSecond)} msg/s${p99Ns === undefined ? '' : `  p99 ${formatNs(p99Ns)}`}`
  return { ...time, label: warmup ? 'warm-up' : 'messages', done: messages, total: messagesMax, note }
}
