import { performance } from 'node:perf_hooks'

import { type HostReading, hostReader } from '../spikes/host-readings.js'

export interface HostWatch {
  /** Takes the reading that the run starts with. Later ones are timed from it. */
  start(): { startedAtMs: number; first: HostReading }
  read(): HostReading
  close(): void
}

/** Reads this host, and listens for the signal that follows a stop. */
export function watchHost(): HostWatch {
  let continues = 0
  let startedAtMs = 0
  const onContinue = (): void => void continues++
  if (process.platform !== 'win32') process.on('SIGCONT', onContinue)
  const read = hostReader({
    elapsedMs: () => performance.now() - startedAtMs,
    // Not `systemClock`, which smooths over the very steps that are looked for.
    wallMs: () => Date.now(),
    continues: () => continues,
    majorFaults: () => process.resourceUsage?.().majorPageFault ?? NaN,
  })
  return {
    start() {
      const reading = read()
      startedAtMs = performance.now()
      return { startedAtMs, first: { ...reading, atMs: reading.atMs - startedAtMs } }
    },
    read,
    close: () => void process.off('SIGCONT', onContinue),
  }
}
