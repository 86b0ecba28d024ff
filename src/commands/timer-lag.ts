import { Flags } from '@oclif/core'

import { countFlag, durationFlag } from '../cli/flags.js'
import { MeasureCommand, measureFlags } from '../cli/measure/measure-command.js'
import type { ProgressStep, RunProgress } from '../cli/measure/run-progress.js'
import { SampleFile } from '../cli/measure/sample-file.js'
import { UsageError } from '../failure.js'
import { didYouMean } from '../files/nearest.js'
import { type LagProgress, type LagResult, lagSettings, type LagSettings, runTimerLag } from '../measure/lag/run-lag.js'
import { seriesName } from '../measure/lag/series.js'
import { LAG_LOADS, LAG_SOURCES } from '../measure/lag/sources.js'
import { lagMetrics, summarizeLag } from '../measure/lag/summary.js'
import { formatNs } from '../measure/units.js'

const INTERVAL_MAX_MS = 3_600_000

export default class TimerLag extends MeasureCommand {
  static override summary = 'Measure how late timers fire'
  static override description = `The sources are timeout (setTimeout), interval (setInterval, with its drift), sleep (a blocking wait: the kernel's own wake-up), scheduler (midge's) and broker (a server's pull expiry and nak delay, less the round trip). Without --source, the four local ones run side by side for five seconds.

Gates take min, p50, p90, p99, p999, max, early, samples and drift. They must hold for every source; sleep.p99 names one.`
  static override examples = [
    'midge timer-lag',
    "midge timer-lag --source sleep --interval 500us --count 1000 --gate 'early==0'",
    'midge timer-lag --source broker --interval 10ms --duration 1s',
    'midge timer-lag --load cpu --duration 1s --samples lag.csv',
  ]
  static override flags = {
    source: Flags.string({ summary: 'What to measure; repeats', helpValue: LAG_SOURCES.join('|'), multiple: true }),
    interval: durationFlag({ summary: 'The length of each timer', default: 1, min: 0.001, max: INTERVAL_MAX_MS }),
    count: countFlag({ summary: 'Stop after this many samples of each source' }),
    load: Flags.string({ summary: 'Add contention; repeats', helpValue: LAG_LOADS.join('|'), multiple: true }),
    samples: Flags.string({ summary: 'Write every sample as CSV', helpValue: 'FILE' }),
    watch: Flags.boolean({ summary: 'Show a live view, until q or --duration' }),
    ...measureFlags,
  }

  async run(): Promise<void> {
    const { flags } = await this.parse(TimerLag)
    const isLive = flags.watch && !this.out.json && this.io.terminal !== undefined
    const settings = lagSettings({
      sources: choices('source', flags.source, LAG_SOURCES),
      loads: choices('load', flags.load, LAG_LOADS),
      intervalMs: flags.interval,
      count: flags.count || undefined,
      durationMs: flags.duration ?? (isLive ? Infinity : undefined),
    })
    await this.measure(flags, {
      name: 'timer-lag',
      metrics: lagMetrics(settings.sources),
      summarize: summarizeLag,
      isOpenEnded: settings.durationMs === Infinity && settings.count === Infinity,
      run: (progress) => this.sample(settings, flags.samples, isLive ? undefined : progress),
    })
  }

  /** Without `progress`, it shows the live view. */
  private async sample(settings: LagSettings, samplePath?: string, progress?: RunProgress): Promise<LagResult> {
    const file = samplePath === undefined ? undefined : new SampleFile(samplePath)
    this.defer(() => file?.close())
    const needsServer = settings.sources.includes('broker')
    if (needsServer) await this.embedAsProcess()
    const target = needsServer ? await this.target() : undefined

    const quit = new AbortController()
    const terminal = progress ? undefined : this.io.terminal
    const view = terminal && (await import('../tui/measure/lag-watch.js')).watchLag(terminal, () => quit.abort())
    try {
      return await runTimerLag(settings, {
        target,
        signal: AbortSignal.any([this.signal, quit.signal]),
        onSample: file?.add,
        onProgress: (step) => (view ? view.update(step) : progress?.update(progressStep(step))),
      })
    } finally {
      view?.close()
    }
  }
}

/** A flag that repeats, or takes several values with commas between them. */
function choices<Choice extends string>(
  flag: string,
  given: string[] | undefined,
  known: readonly Choice[],
): Choice[] | undefined {
  return given
    ?.flatMap((list) => list.toLowerCase().split(','))
    .map((word) => {
      const choice = known.find((name) => name === word.trim())
      if (choice) return choice
      throw new UsageError(`--${flag} takes one of ${known.join(', ')}, not "${word}"`, didYouMean(word, known))
    })
}

function progressStep({ elapsedMs, settings, results }: LagProgress): ProgressStep {
  const current = results()
  const p99Of = (result: (typeof current)[number]): number => result.lag_ns?.p99 ?? 0
  const worst = current.reduce((one, other) => (p99Of(other) > p99Of(one) ? other : one))
  return {
    label: 'samples',
    elapsedMs,
    durationMs: settings.durationMs,
    done: Math.min(...current.map(({ samples }) => samples)),
    total: settings.count,
    note: `worst p99 ${formatNs(worst.lag_ns?.p99)} (${seriesName(worst)})`,
  }
}
