import type { NatsConnection } from '@nats-io/nats-core'

import { connectTo } from '../../client/connection.js'
import type { ConnectionTarget } from '../../client/target.js'
import { messageOf } from '../../failure.js'
import { msToNs } from '../../timers/duration.js'
import { systemClock } from '../../timers/system-clock.js'
import { apiFor, ScratchStreams } from '../scratch-streams.js'
import { BrokerProbe } from './probes/broker.js'
import { FiringLog } from './probes/firing-log.js'
import type { SampleBatch } from './probes/messages.js'
import { ThreadWitness } from './probes/thread-witness.js'
import type { LagSeries } from './series.js'
import type { LagSettings } from './settings.js'

/** The `broker` source from its connection to its clean-up. */
export class BrokerRun {
  failure: string | undefined
  private readonly scratch: ScratchStreams
  private readonly probe: BrokerProbe

  private constructor(
    readonly connection: NatsConnection,
    target: ConnectionTarget,
    private readonly plan: LagSettings,
  ) {
    this.scratch = new ScratchStreams(apiFor(connection, target))
    this.probe = new BrokerProbe(this.scratch, plan.intervalMs)
  }

  static async open(target: ConnectionTarget, plan: LagSettings): Promise<BrokerRun> {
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
    startedAtMs: number,
    take: (into: LagSeries, batch: SampleBatch) => void,
    signal: AbortSignal,
  ): Promise<void> {
    const witness = new ThreadWitness(true)
    const log = new FiringLog(this.plan, witness)
    log.start(startedAtMs)
    // One round trip is timed before each timer, and another sets it and brings its answer.
    let usualGapMs = 0
    try {
      for (let round = 0; round < this.plan.count; round++) {
        for (const each of series) {
          if (!each.id.timer) continue
          const sample = await this.probe.sample(each.id.timer, signal).catch((error: unknown) => {
            this.failure = messageOf(error)
          })
          if (sample) {
            each.roundTripNs = msToNs(sample.roundTripMs)
            usualGapMs = sample.roundTripMs * 2
            log.fired(sample.arrivedAtMs, sample.lagMs, usualGapMs)
          } else log.end(systemClock.nowMs(), usualGapMs)
          take(each, log.drain())
          if (!sample) return
        }
      }
    } finally {
      witness.close()
    }
  }

  /** Returns warnings about what had to be left behind. */
  async close(hurried: boolean): Promise<string[]> {
    const warnings = await this.scratch.removeAll(hurried || this.failure !== undefined)
    await this.connection.close()
    return warnings
  }
}
