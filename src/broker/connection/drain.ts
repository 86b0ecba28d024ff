import type { Clock } from '../../timers/clock.js'
import type { Log } from '../log.js'
import type { Roster } from './roster.js'

/** With few clients there is no crowd to spread out, and no reason to take the whole duration. */
const PAUSE_MAX_MS = 1000

export interface DrainTimes {
  durationMs: number
  graceMs: number
}

/** Waits for clients to move, then closes the rest one by one. Resolves when none is left. */
export async function drain(
  connections: Pick<Roster, 'size' | 'values' | 'onCount'>,
  { durationMs, graceMs }: DrainTimes,
  clock: Clock,
  log: Log,
): Promise<void> {
  if (connections.size === 0) return

  let remaining = [...connections.values()]
  let pauseMs = 0
  let closedCount = 0
  const graceEndsAtMs = clock.nowMs() + graceMs
  const timer = clock.after(graceMs, () => {
    if (closedCount === 0) {
      log.info('Closing existing clients')
      remaining = [...connections.values()]
      pauseMs = Math.min((durationMs - graceMs) / remaining.length, PAUSE_MAX_MS)
    }
    timer.resetAt(graceEndsAtMs + ++closedCount * pauseMs)
    remaining.pop()?.close('Server Shutdown')
  })
  await new Promise<void>((resolve) => connections.onCount((count) => count === 0 && resolve()))
  timer.stop()
}
