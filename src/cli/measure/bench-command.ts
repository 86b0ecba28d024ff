import { UsageError } from '../../failure.js'
import type { BenchProgress } from '../../measure/bench/load-run.js'
import type { BenchResult } from '../../measure/bench/result.js'
import { type BenchControl, runBench } from '../../measure/bench/run-bench.js'
import { findMax } from '../../measure/bench/series/find-max.js'
import { hopelessCheck } from '../../measure/bench/series/hopeless.js'
import { runRamp } from '../../measure/bench/series/ramp.js'
import { repeating } from '../../measure/bench/series/repeat.js'
import type { Series } from '../../measure/bench/series/series.js'
import {
  type BenchOptions,
  type BenchRole,
  isOpenEnded,
  sendsBatches,
  withDefaults,
} from '../../measure/bench/settings.js'
import { BENCH_METRICS, benchRow, summarizeBench } from '../../measure/bench/summary.js'
import type { Judge } from '../../measure/judge.js'
import { formatAmount, formatNs } from '../../measure/units.js'
import { type BenchFlags, benchOptions, replayOf } from './bench-options.js'
import { MeasureCommand } from './measure-command.js'
import type { ProgressStep } from './run-progress.js'

const STEP_DEFAULT_MS = 5000
const STEPS_DEFAULT = 5
const SEARCH_RANGE = { from: 100, to: 100e6 }

/** Every `bench` command: it names a role and its flags, and the rest is here. */
export abstract class BenchCommand extends MeasureCommand {
  protected readonly measurement = 'bench'

  protected async bench(
    role: BenchRole,
    { args, flags }: { args: { subject?: string }; flags: BenchFlags },
    { receivingTarget, ...more }: BenchOptions & Pick<BenchControl, 'receivingTarget'> = {},
  ): Promise<void> {
    const known = { work: { role }, columns: Object.keys(benchRow({})) }
    this.withdrawEarlierReports(flags, known)
    const options = { ...(await benchOptions(role, args.subject, flags, (text) => this.out.warn(text))), ...more }
    if (options.checks && (role === 'pub' || options.subscribers === 0))
      throw new UsageError('--check needs replies or received messages, and this run only publishes')
    if ((flags.ramp || flags['find-max']) && options.msgs === undefined) options.durationMs ??= STEP_DEFAULT_MS
    await this.measure(flags, {
      ...known,
      isOpenEnded: isOpenEnded(withDefaults(options)),
      metrics: BENCH_METRICS,
      summarize: summarizeBench,
      run: async (progress, judge) => {
        options.replay = await replayOf(flags, args.subject, this.signal)
        await this.embedAsProcess()
        const once = await this.series(options, flags, judge, {
          receivingTarget,
          onProgress: (step) => progress.update(progressStep(step)),
        })
        return this.follow(flags.repeat && flags.repeat > 1 ? repeating(once, flags.repeat) : once, options, flags)
      },
    })
  }

  private async series(
    options: BenchOptions,
    flags: BenchFlags,
    judge: Judge<BenchResult>,
    control: BenchControl,
  ): Promise<Series> {
    const { signal } = this
    const target = await this.target()
    const say = (text: string): void => this.out.status(text)
    const single = {
      msgs: 1,
      clients: 1,
      rate: undefined,
      warmupMs: undefined,
      agents: undefined,
      verify: false,
      purge: false,
    }
    const isRepeated = (flags.repeat ?? 1) > 1
    return {
      ...{ judge, signal },
      say: flags.progress ? say : () => {},
      probe: () => runBench(target, { ...options, ...single }, { signal }),
      run: (changes) =>
        runBench(
          target,
          { ...options, ...changes },
          {
            signal,
            onStatus: say,
            onListening: (subject) => this.following(`Listening on ${subject}`, false),
            ...control,
            hopelessCheck: flags['abort-on-fail'] ? (soFar) => hopelessCheck(judge, soFar, isRepeated) : undefined,
          },
        ),
    }
  }

  private follow(series: Series, options: BenchOptions, flags: BenchFlags): Promise<BenchResult> {
    const { ramp, steps = STEPS_DEFAULT } = flags
    if (flags['find-max']) {
      const { role, batch, clients, durationMs } = withDefaults(options)
      const requests =
        batch && !sendsBatches(role) ? { batch, clients, lifeMs: Math.min(this.timeoutMs, durationMs) } : undefined
      const [from, to] = ramp
        ? [Math.min(ramp.from, ramp.to), Math.max(ramp.from, ramp.to)]
        : [flags.rate || SEARCH_RANGE.from, SEARCH_RANGE.to]
      return findMax(series, { from, to, requests })
    }
    return ramp ? runRamp(series, { ...ramp, steps, stopsAtFailure: flags['abort-on-fail'] ?? false }) : series.run({})
  }
}

function progressStep({ warmup, messages, messagesMax, perSecond, p99Ns, ...time }: BenchProgress): ProgressStep {
  const note = `${formatAmount(perSecond)} msg/s${p99Ns === undefined ? '' : `  p99 ${formatNs(p99Ns)}`}`
  return { ...time, label: warmup ? 'warm-up' : 'messages', done: messages, total: messagesMax, note }
}
