import { performance } from 'node:perf_hooks'

import { systemClock } from '../../../timers/system-clock.js'
import type { LocalSource } from '../sources.js'
import { ProbeState } from './messages.js'

/** Takes one firing: when it came, and how late, negative if early. Returns whether another is wanted. */
type SampleSink = (nowMs: number, lagMs: number) => boolean

/** Fires until the sink declines or the thread is stopped. Returns what cancels a pending firing. */
type Probe = (intervalMs: number, sink: SampleSink, state: Int32Array) => () => void

/** The clock is read last before each wait and first after it, so that the probe's own work is not counted as lag. */
export const LOCAL_PROBES: Record<LocalSource, Probe> = {
  timeout(intervalMs, sink) {
    const fire = (): void => {
      const nowMs = performance.now()
      if (!sink(nowMs, nowMs - armedAtMs - intervalMs)) return
      armedAtMs = performance.now()
      timer = setTimeout(fire, intervalMs)
    }
    let armedAtMs = performance.now()
    let timer = setTimeout(fire, intervalMs)
    return () => clearTimeout(timer)
  },

  /** Each tick is measured from the one before, so the lags add up to the drift. */
  interval(intervalMs, sink) {
    let previousMs = performance.now()
    const timer = setInterval(() => {
      const nowMs = performance.now()
      if (!sink(nowMs, nowMs - previousMs - intervalMs)) clearInterval(timer)
      previousMs = nowMs
    }, intervalMs)
    return () => clearInterval(timer)
  },

  sleep(intervalMs, sink, state) {
    for (;;) {
      const startedAtMs = performance.now()
      const outcome = Atomics.wait(state, 0, ProbeState.running, intervalMs)
      const nowMs = performance.now()
      // The notice that started the run may arrive late and cut a wait short.
      if (outcome === 'ok') continue
      if (outcome === 'not-equal' || !sink(nowMs, nowMs - startedAtMs - intervalMs)) return () => {}
    }
  },

  scheduler(intervalMs, sink) {
    const timer = systemClock.after(intervalMs, () => {
      const nowMs = performance.now()
      if (sink(nowMs, nowMs - timer.deadlineMs)) timer.reset(intervalMs)
    })
    return () => timer.stop()
  },
}
