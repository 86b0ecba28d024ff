import { once } from 'node:events'

import { Flags } from '@oclif/core'

import { Feed } from '../../client/monitor/feed.js'
import { ExitCode, UsageError } from '../../failure.js'
import { formatTime } from '../../text/format.js'
import { formatDuration, parseDuration } from '../../timers/duration.js'
import { systemClock } from '../../timers/system-clock.js'
import type { Output } from './output.js'

const INTERVAL_MIN_MS = 100
const CLEAR_SCREEN = '\x1b[H\x1b[2J'

export const intervalFlag = Flags.custom<number>({
  helpValue: 'DURATION',
  async parse(text) {
    const intervalMs = parseDuration(/^\d+$/.test(text) ? `${text}s` : text)
    if (intervalMs < INTERVAL_MIN_MS) throw new UsageError('it must be at least 100ms')
    return intervalMs
  },
})

export const watchFlag = intervalFlag({
  summary: 'Read it again at this interval, until Ctrl-C; a bare number is seconds',
})

/** One reading, for every form of output. */
export interface Report {
  data: unknown
  render(): string
  /** Remarks for stderr. */
  notes?: string[]
  warnings?: string[]
  /** Why the command exits with 1, although it has something to show. */
  errors?: string[]
}

/** Prints a report, and returns the exit code. */
export function printReport(out: Output, report: Report, { isItem = false } = {}): number {
  if (isItem) out.item(report.data, report.render)
  else out.result(report.data, report.render)
  for (const text of report.warnings ?? []) out.warn(text)
  for (const text of report.notes ?? []) out.status(text)
  for (const text of report.errors ?? []) out.error(text)
  return report.errors?.length ? ExitCode.failed : ExitCode.done
}

export interface Watch {
  intervalMs: number
  signal: AbortSignal
  /** False in the REPL, where the screen is shared with the prompt. */
  ownsScreen: boolean
  onStarted(): void
}

/** Prints a report at every interval until the signal aborts. Only the first reading may fail it. */
export async function watchReport(out: Output, read: () => Promise<Report>, watch: Watch): Promise<void> {
  const { intervalMs, signal } = watch
  const isScreen = out.isTerminal && !out.json
  const show = (report: Report): void => {
    if (isScreen && watch.ownsScreen) out.write(CLEAR_SCREEN)
    if (isScreen) out.line(out.style.dim(`${formatTime(systemClock.wallMs())}, every ${formatDuration(intervalMs)}`))
    printReport(out, report, { isItem: true })
    if (!out.json) out.line()
  }
  const first = await read()
  show(first)
  const feed: Feed<Report> = new Feed(read, first, systemClock, intervalMs, () => {
    const { snapshot, outage } = feed.state
    if (outage) out.warn(`No new reading for ${formatDuration(Math.round(outage.ageMs))}: ${outage.reason}`)
    else if (!out.isCongested) show(snapshot)
  })
  watch.onStarted()
  if (!signal.aborted) await once(signal, 'abort')
  feed.stop()
}
