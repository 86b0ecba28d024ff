import { Flags } from '@oclif/core'

import { countFlag, durationFlag } from '../cli/flags.js'
import { type ListenAddress, listenAddressFlag } from '../cli/listen-address.js'
import { MeasureCommand, measureFlags } from '../cli/measure/measure-command.js'
import { serveMetrics } from '../cli/measure/metrics-server.js'
import type { ProgressStep, RunProgress } from '../cli/measure/run-progress.js'
import { SampleFile } from '../cli/measure/sample-file.js'
import { SpikePrinter } from '../cli/measure/spike-printer.js'
import { UsageError } from '../failure.js'
import { didYouMean } from '../files/nearest.js'
import { compareLag } from '../measure/lag/comparison.js'
import { parseCpuList } from '../measure/lag/placement.js'
import { lagExposition } from '../measure/lag/prometheus.js'
import { type LagControl, type LagProgress, type LagResult, runTimerLag } from '../measure/lag/run-lag.js'
import { INTERVAL_DEFAULT_MS, lagSettings, type LagSettings, THRESHOLD_DEFAULT_MS } from '../measure/lag/settings.js'
import { LAG_LOADS, LAG_SOURCES, seriesName } from '../measure/lag/sources.js'
import { LAG_COLUMNS, lagRules } from '../measure/lag/summary.js'
import { formatNs } from '../measure/units.js'
import { systemClock } from '../timers/system-clock.js'
import type { Terminal } from '../tui/top/full-screen.js'
import { loadScreen } from '../tui/top/load-screen.js'

const LENGTHS_MS = { min: 0.001, max: 3_600_000 }

export default class TimerLag extends MeasureCommand {
  static override summary = 'Measure how late timers fire, and why'
  static override description = `The sources are timeout (setTimeout), interval (setInterval, with its drift), sleep (a blocking wait: the kernel's own wake-up), scheduler (midge's) and broker (a server's pull expiry and nak delay, less the round trip). Without --source, the four local ones run side by side for five seconds.

A stall counts for every wake-up that it swallowed. Each lag over --threshold is logged with its time and likely cause.

Gates take min, max, any percentile, early, samples, spikes and drift. They must hold for every source; sleep.p99 names one.`
  static override examples = [
    'midge timer-lag',
    "midge timer-lag --source sleep --interval 500us --count 1000 --gate 'early==0'",
    'midge timer-lag --source broker --interval 10ms --duration 1s',
    'midge timer-lag --load cpu --duration 1s --samples lag.csv',
    'midge timer-lag --source sleep --cpu all --threshold 500us --duration 2s',
  ]
  static override flags = {
    source: Flags.string({ summary: 'What to measure; repeats', helpValue: LAG_SOURCES.join('|'), multiple: true }),
    interval: durationFlag({ summary: 'The length of each timer', default: INTERVAL_DEFAULT_MS, ...LENGTHS_MS }),
    count: countFlag({ summary: 'Stop after this many samples of each source' }),
    threshold: durationFlag({ summary: 'A lag over this is a spike', default: THRESHOLD_DEFAULT_MS, ...LENGTHS_MS }),
    cpu: Flags.string({
      summary: 'Measure each of these cores, pinned: 0,2-3 or all',
      helpValue: 'LIST',
      multiple: true,
    }),
    priority: countFlag({ summary: 'Measure under real-time scheduling, from 1 to 99', min: 1, max: 99 }),
    load: Flags.string({ summary: 'Add contention; repeats', helpValue: LAG_LOADS.join('|'), multiple: true }),
    samples: Flags.string({ summary: 'Write every sample as CSV', helpValue: 'FILE' }),
    metrics: listenAddressFlag({ summary: 'Serve /metrics for Prometheus, until stopped or --duration' }),
    watch: Flags.boolean({ summary: 'Show a live view, until q or --duration' }),
    ...measureFlags,
  }

  protected readonly measurement = 'timer-lag'

  async run(): Promise<void> {
    const { flags } = await this.parse(TimerLag)
    this.withdrawEarlierReports(flags, { columns: LAG_COLUMNS })
    const terminal = flags.watch && !this.out.json ? this.io.terminal : undefined
    const settings = lagSettings({
      sources: choices('source', flags.source, LAG_SOURCES),
      loads: choices('load', flags.load, LAG_LOADS),
      intervalMs: flags.interval,
      thresholdMs: flags.threshold,
      count: flags.count || undefined,
      durationMs: flags.duration ?? (terminal || flags.metrics ? Infinity : undefined),
      cpus: flags.cpu && parseCpuList(flags.cpu.join(',')),
      priority: flags.priority,
    })
    await this.measure(flags, {
      columns: LAG_COLUMNS,
      ...lagRules(settings),
      compare: compareLag,
      run: async (progress) => {
        const control = await this.prepare(settings, flags.samples, flags.metrics)
        return terminal ? this.watch(settings, control, terminal) : this.printSpikes(settings, control, progress)
      },
    })
  }

  /** Opens the sample file, the port for Prometheus and the server, as far as they are wanted. */
  private async prepare(
    { sources, cpus }: LagSettings,
    samplePath?: string,
    address?: ListenAddress,
  ): Promise<LagControl> {
    const file = samplePath === undefined ? undefined : new SampleFile(samplePath, cpus !== undefined)
    this.defer(() => file?.close())
    let latest: LagProgress | undefined
    if (address) {
      const server = await serveMetrics(address, () => (latest ? lagExposition(latest) : ''))
      this.defer(() => server.close())
      this.out.status(`Serving ${server.url}`)
    }
    const needsServer = sources.includes('broker')
    if (needsServer) await this.embedAsProcess()
    const target = needsServer ? await this.target() : undefined
    return { target, signal: this.signal, onSample: file?.add, onProgress: (step) => (latest = step) }
  }

  private async printSpikes(settings: LagSettings, control: LagControl, progress: RunProgress): Promise<LagResult> {
    const printer = new SpikePrinter(systemClock, (line) => this.out.status(line))
    return runTimerLag(settings, {
      ...control,
      onSpike: (spike) => printer.add(spike),
      onProgress: (step) => {
        control.onProgress?.(step)
        progress.update(progressStep(step))
      },
    }).finally(() => printer.flush())
  }

  private async watch(settings: LagSettings, control: LagControl, terminal: Terminal): Promise<LagResult> {
    const { LagWatch } = await loadScreen(() => import('../tui/measure/lag-watch.js'), {
      colour: this.out.style.level > 0,
    })
    const watch = new LagWatch()
    const quit = new AbortController()
    const running = runTimerLag(settings, {
      ...control,
      signal: AbortSignal.any([this.signal, quit.signal]),
      onLag: (series, atMs, lagMs) => watch.addLag(series, atMs, lagMs),
      onProgress: (step) => {
        control.onProgress?.(step)
        watch.update(step)
      },
    })
    await watch.show(terminal, running).finally(() => quit.abort())
    return running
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

function progressStep({ elapsedMs, settings, series }: LagProgress): ProgressStep {
  const current = series.map((each) => each.figures())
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
