import { UsageError } from '../../failure.js'
import { formatDuration } from '../../timers/duration.js'
import { BROKER_TIMERS, type LagLoad, type LagSource, LOCAL_SOURCES, type SeriesId, usesEventLoop } from './sources.js'

export const INTERVAL_DEFAULT_MS = 1
/** Above what the event loop's whole milliseconds add on their own. */
export const THRESHOLD_DEFAULT_MS = 2
const DURATION_DEFAULT_MS = 5000
/** A duration must hold this many intervals to be worth running. */
const INTERVALS_MIN = 2
/** Each is a thread with a heap of its own. */
const SERIES_MAX = 512
/** The scheduler polls through a wait this short, and a shorter sleep is mostly the work of going to sleep. */
const REAL_TIME_INTERVAL_ABOVE_MS = { scheduler: 0.1, sleep: 0.01 }

export interface LagSettings {
  sources: LagSource[]
  intervalMs: number
  count: number
  durationMs: number
  loads: LagLoad[]
  thresholdMs: number
  /** Each local source runs once on each of these cores. */
  cpus?: number[]
  /** For SCHED_FIFO. */
  priority?: number
}

export function lagSettings(options: Partial<LagSettings>): LagSettings {
  const { intervalMs = INTERVAL_DEFAULT_MS, thresholdMs = THRESHOLD_DEFAULT_MS, count = Infinity } = options
  const { durationMs = count < Infinity ? Infinity : DURATION_DEFAULT_MS, cpus, priority } = options
  if (durationMs < intervalMs * INTERVALS_MIN) {
    const [duration, interval] = [durationMs, intervalMs].map(formatDuration)
    const nextStep =
      options.durationMs === undefined
        ? 'Give a longer --duration or a --count, or a shorter --interval.'
        : `--duration is how long the run lasts. To measure timers of ${duration}, write --interval ${duration}.`
    throw new UsageError(`A run of ${duration} is too short for its --interval of ${interval}`, nextStep)
  }
  const sources = [...new Set(options.sources ?? LOCAL_SOURCES)]
  const loads = [...new Set(options.loads)]
  const settings = { sources, intervalMs, count, durationMs, loads, thresholdMs, cpus, priority }
  checkPlacement(settings)
  return settings
}

/** Every timer that a run measures. */
export function seriesOf({ sources, cpus }: Pick<LagSettings, 'sources' | 'cpus'>): SeriesId[] {
  return sources.flatMap((source): SeriesId[] =>
    source === 'broker'
      ? BROKER_TIMERS.map((timer) => ({ source, timer }))
      : (cpus ?? [undefined]).map((cpu) => ({ source, cpu })),
  )
}

function checkPlacement(settings: LagSettings): void {
  const { sources, cpus, priority, loads, intervalMs } = settings
  if ((cpus || priority) && sources.every((source) => source === 'broker')) {
    throw new UsageError(
      `${cpus ? '--cpu' : '--priority'} is for the local sources, and broker measures a server`,
      'Start the server itself under taskset or chrt.',
    )
  }
  const threads = seriesOf(settings).length
  if (threads > SERIES_MAX) {
    throw new UsageError(
      `That would take ${threads} threads, and the most is ${SERIES_MAX}`,
      'Name fewer cores, or one source: --source sleep',
    )
  }
  if (!priority) return
  // A real-time thread that never waits keeps every other program off its core.
  const load = loads.find((each) => each !== 'cpu')
  if (load && sources.some(usesEventLoop)) {
    throw new UsageError(
      `With --priority, --load ${load} would run in real time too, and starve the machine`,
      'Add --source sleep, which keeps the load on an ordinary thread.',
    )
  }
  for (const [source, aboveMs] of Object.entries(REAL_TIME_INTERVAL_ABOVE_MS)) {
    if (!sources.includes(source as LagSource) || intervalMs > aboveMs) continue
    throw new UsageError(
      `With --priority, ${source} would never rest at this --interval, and starve the machine`,
      `Give an interval above ${formatDuration(aboveMs)}, or another --source.`,
    )
  }
}
