import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { resolve } from 'node:path'
import { monitorEventLoopDelay, performance } from 'node:perf_hooks'

import type { BrokerVitals } from '../../protocol/monitor.js'
import { LatencyRecord } from '../../timers/latency-record.js'
import { afterIo } from '../../timers/native.js'
import type { Timer } from '../../timers/scheduler.js'
import type { Clocks } from '../clocks.js'
import { MIDGE_VERSION } from '../identity.js'

const PROBE_INTERVAL_MS = 100
const PROBES_PER_SECOND = 1000 / PROBE_INTERVAL_MS
const LOOP_RESOLUTION_MS = 20
const WINDOW_SECONDS = 60
const SYNCS_KEPT = 1000
const SYNC_CHANNEL = 'midge:store:sync'

interface Second {
  atMs: number
  cpuUs: number
  loop: ReturnType<typeof performance.eventLoopUtilization>
}

/** How the process itself is doing. All of it is sampled in real time, and none of it per message. */
export class Vitals {
  readonly timerLag = new LatencyRecord(WINDOW_SECONDS * PROBES_PER_SECOND)
  /** One sample a second: its longest stall. */
  readonly eventLoopDelay = new LatencyRecord(WINDOW_SECONDS)
  readonly syncLatency = new LatencyRecord(SYNCS_KEPT)
  /** Of one core, over the last second. */
  cpuPercent = 0
  eventLoopUtilization = 0

  private readonly loopDelays = monitorEventLoopDelay({ resolution: LOOP_RESOLUTION_MS })
  private readonly probe: Timer
  private readonly storeFolder: string | undefined
  private second: Second

  constructor(
    private readonly clocks: Clocks,
    storeDir: string | undefined,
  ) {
    this.storeFolder = storeDir && resolve(storeDir)
    this.loopDelays.enable()
    this.second = this.markSecond()
    this.probe = clocks.realClock.after(PROBE_INTERVAL_MS, () => this.onProbe())
    subscribe(SYNC_CHANNEL, this.onSync)
  }

  get pendingTimers(): number {
    const clocks = new Set([this.clocks.clock, this.clocks.connectionClock])
    return [...clocks].reduce((sum, clock) => sum + clock.pendingTimers, 0)
  }

  report(): BrokerVitals {
    return {
      version: MIDGE_VERSION,
      pending_timers: this.pendingTimers,
      event_loop_utilization: Math.round(this.eventLoopUtilization * 1000) / 1000,
      timer_lag: this.timerLag.summary(),
      event_loop_delay: this.eventLoopDelay.summary(),
      sync_latency: this.syncLatency.summary(),
    }
  }

  stop(): void {
    this.loopDelays.disable()
    this.probe.stop()
    unsubscribe(SYNC_CHANNEL, this.onSync)
  }

  /** The probe waits in the same heap as every ack wait and expiry, so it is as late as they are. */
  private onProbe(): void {
    this.timerLag.add(this.clocks.realClock.nowMs() - this.probe.deadlineMs)
    this.probe.reset(PROBE_INTERVAL_MS)
    if (this.clocks.realClock.nowMs() - this.second.atMs >= 1000) this.endSecond()
  }

  private endSecond(): void {
    const [then, now] = [this.second, this.markSecond()]
    this.second = now
    this.cpuPercent = Math.round((now.cpuUs - then.cpuUs) / (now.atMs - then.atMs)) / 10
    this.eventLoopUtilization = performance.eventLoopUtilization(now.loop, then.loop).utilization
    // After a stall this runs first, before Node's own sampler has noted that stall.
    afterIo(() => {
      this.eventLoopDelay.add(Math.max(0, this.loopDelays.max / 1e6 - LOOP_RESOLUTION_MS))
      this.loopDelays.reset()
    })
  }

  private markSecond(): Second {
    const { user, system } = process.cpuUsage()
    return { atMs: this.clocks.realClock.nowMs(), cpuUs: user + system, loop: performance.eventLoopUtilization() }
  }

  private readonly onSync = (event: unknown): void => {
    const { directory, durationMs } = event as { directory: string; durationMs: number }
    // Another broker in this process publishes on the same channel.
    if (directory === this.storeFolder) this.syncLatency.add(durationMs)
  }
}
