import { formatDuration } from '../../timers/duration.js'
import type { ProcessSettings } from '../config/server.js'
import { ConfigError } from '../config/value.js'
import type { DrainTimes } from '../connection/drain.js'

const DURATION_DEFAULT_MS = 120_000
const GRACE_DEFAULT_MS = 10_000

export function lameDuckTimes(settings: ProcessSettings): DrainTimes {
  const { lameDuckMs: durationMs = DURATION_DEFAULT_MS, lameDuckGraceMs: graceMs = GRACE_DEFAULT_MS } = settings
  if (graceMs < durationMs) return { durationMs, graceMs }
  throw new ConfigError(
    `lame_duck_grace_period (${formatDuration(graceMs)}) must be shorter than lame_duck_duration (${formatDuration(durationMs)})`,
  )
}
