import type { NatsConnection } from '@nats-io/nats-core'

import { connectTo } from '../../client/connection.js'
import type { ConnectionTarget } from '../../client/target.js'
import { messageOf } from '../../failure.js'
import { msToNs } from '../../timers/duration.js'
import { systemClock } from '../../timers/system-clock.js'
import { apiFor, ScratchStreams } from '../scratch-streams.js'
import type { ProbePlan } from './probe-threads.js'
import { BrokerProbe } from './probes/broker.js'
import type { LagSeries } from './series.js'

/** The `broker` source from its connection to its clean-up. */
export class BrokerRun {
  failure: string | undefined
  private readonly scratch: ScratchStreams
  private readonly probe: BrokerProbe

  private constructor(
    readonly connection: NatsConnection,
    target: ConnectionTarget,
    private readonly plan: ProbePlan,
  ) {
    this.scratch = new ScratchStreams(apiFor(connection, target))
    this.probe = new BrokerProbe(this.scratch, plan.intervalMs)
  }

  static async open(target: ConnectionTarget, plan: ProbePlan): Promise<BrokerRun> {
    const run = new BrokerRun(await connectTo(target), target, plan)
    try {
      await run.probe.prepare()
    } catch (error) {
      await run.close(true)
      throw error
    }
    return run
  }

  /** Takes turns between the server's timers, until each has its count or the signal aborts. */
  async sample(
    series: LagSeries[],
    take: (into: LagSeries, atMs: number, lagMs: number) => void,
    signal: AbortSignal,
  ): Promise<void> {
    const startedAtMs = systemClock.nowMs()
    try {
      for (let round = 0; round < this.plan.count; round++) {
        for (const each of series) {
          if (!each.timer) continue
          const sample = await this.probe.sample(each.timer, signal)
          if (!sample) return
          each.roundTripNs = msToNs(sample.roundTripMs)
          take(each, systemClock.nowMs() - startedAtMs, sample.lagMs)
        }
      }
    } catch (error) {
      this.failure = messageOf(error)
    }
  }

  /** Returns warnings about what had to be left behind. */
  async close(hurried: boolean): Promise<string[]> {
    const warnings = await this.scratch.removeAll(hurried || this.failure !== undefined)
    await this.connection.close()
    return warnings
  }
}
