import { formatDuration } from '../../timers/duration.js'
import type { Broker } from '../broker.js'
import type { ProcessSettings } from '../config/server.js'
import { ConfigError } from '../config/value.js'

const DURATION_DEFAULT_MS = 120_000
const GRACE_DEFAULT_MS = 10_000
/** With few clients there is no crowd to spread out, and no reason to take the whole duration. */
const PAUSE_MAX_MS = 1000

export function lameDuckTimes(settings: ProcessSettings): { durationMs: number; graceMs: number } {
  const { lameDuckMs: durationMs = DURATION_DEFAULT_MS, lameDuckGraceMs: graceMs = GRACE_DEFAULT_MS } = settings
  if (graceMs < durationMs) return { durationMs, graceMs }
  throw new ConfigError(
    `lame_duck_grace_period (${formatDuration(graceMs)}) must be shorter than lame_duck_duration (${formatDuration(durationMs)})`,
  )
}

/** Announces the end, waits for clients to move, then closes the rest one by one. Resolves when none is left. */
export async function drainAsLameDuck(broker: Broker, settings: ProcessSettings): Promise<void> {
  const { durationMs, graceMs } = lameDuckTimes(settings)
  const { connectionClock: clock, connections } = broker
  broker.log.info('Entering lame duck mode, stop accepting new clients')
  broker.enterLameDuck()
  if (connections.size === 0) return

  let remaining = [...connections.values()]
  let pauseMs = 0
  let closedCount = 0
  const graceEndsAtMs = clock.nowMs() + graceMs
  const timer = clock.after(graceMs, () => {
    if (closedCount === 0) {
      broker.log.info('Closing existing clients')
      remaining = [...connections.values()]
      pauseMs = Math.min((durationMs - graceMs) / remaining.length, PAUSE_MAX_MS)
    }
    timer.resetAt(graceEndsAtMs + ++closedCount * pauseMs)
    remaining.pop()?.close('Server Shutdown')
  })
  await new Promise<void>((resolve) => broker.onClientCount((count) => count === 0 && resolve()))
  timer.stop()
}
