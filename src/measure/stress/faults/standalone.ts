import { systemClock } from '../../../timers/system-clock.js'
import type { FaultSpec, NETWORK_FAULTS } from '../scenario.js'
import { Aim, type Moment, momentOf } from './aim.js'
import { FaultProxy, type Front } from './proxy.js'
import { faultTracks } from './schedule.js'

export type ProxyFault = Pick<FaultSpec, 'every' | 'for' | 'latency' | 'after'> & {
  kind: (typeof NETWORK_FAULTS)[number]
}

export interface ProxyEvent {
  event: 'fault_begins' | 'fault_ends'
  kind: ProxyFault['kind']
  /** At its end: whether there was anything for it to act on. */
  seen?: boolean
}

/** The network faults of `stress`, in front of a server and for any client. */
export class StandaloneProxy {
  private readonly proxy = new FaultProxy()
  private readonly aim = new Aim<Moment>()

  /** Returns the URL that clients connect to. */
  listen(servers: string[], address: Omit<Front, 'watcher'>): Promise<string> {
    const { aim } = this
    return this.proxy.front(servers, {
      ...address,
      watcher: {
        isAiming: () => aim.isArmed,
        onMessage(direction, message) {
          const moment = aim.isArmed ? momentOf(direction, message) : undefined
          return moment !== undefined && aim.offer(moment)
        },
      },
    })
  }

  /** Carries the faults out until the signal aborts. One without `every` holds from the start. */
  async run(
    faults: ProxyFault[],
    seed: number,
    signal: AbortSignal,
    report: (event: ProxyEvent) => void,
  ): Promise<void> {
    const startMs = systemClock.nowMs()
    const scheduled = faults.map((fault) => ({ ...fault, at: fault.every === undefined ? 0 : undefined }))
    const tracks = faultTracks([{ duration: Infinity, load: 1, faults: scheduled }], seed).map(
      async ({ fault, times }) => {
        const { kind, after, latency } = fault as ProxyFault
        // Waiting for an ack or a delivery puts the rest of the schedule off, so that no cuts pile up behind it.
        let putOffMs = 0
        for (const atMs of times) {
          await systemClock.sleep(startMs + putOffMs + atMs - systemClock.nowMs(), signal)
          if (after) await this.aim.at((moment) => moment === after, Infinity, signal)
          if (signal.aborted) return
          putOffMs = systemClock.nowMs() - startMs - atMs
          report({ event: 'fault_begins', kind })
          const active = after ? undefined : this.proxy[kind](latency)
          if (active) await systemClock.sleep(fault.for, signal)
          report({ event: 'fault_ends', kind, seen: active?.hasHit() ?? true })
          active?.heal()
        }
      },
    )
    await Promise.all([...tracks, systemClock.sleep(Infinity, signal)])
  }

  close(): Promise<void> {
    return this.proxy.close()
  }
}
