import { isConnected, watchStatus } from '../../../client/connection.js'
import type { JetStreamApi } from '../../../client/jetstream/api.js'
import { streamInfo } from '../../../client/jetstream/streams.js'
import { systemClock } from '../../../timers/system-clock.js'

const LOOK_EVERY_MS = 25
/** A healthy server on a busy machine may take less than this to answer. */
const SILENCE_MS = 100

/** One fault, being watched. */
export interface Watch {
  /** Call it between breaking and mending. Resolves to whether the server kept silent for all of `holding`. */
  silentDuring(holding: Promise<void>, atLeastMs?: number): Promise<boolean>
  /** Whether a connection dropped or the cluster changed since the watch began, waiting up to `limitMs` for it. */
  sawOutage(limitMs: number, signal: AbortSignal): Promise<boolean>
}

/** Tells whether a fault did anything to the server, by what a connection to it can observe. */
export class Witness {
  private disconnects = 0

  constructor(
    private readonly api: JetStreamApi,
    /** The connections that the run's other clients have lost. */
    private readonly otherDisconnects: () => number,
  ) {
    watchStatus(api.nc, ({ type }) => type === 'disconnect' && this.disconnects++)
  }

  /** Call it before the fault begins. */
  async watch(stream: string): Promise<Watch> {
    const { nc } = this.api
    const connections = (): string =>
      `${this.disconnects} ${this.otherDisconnects()} ${nc.info?.connect_urls?.toSorted()}`
    const replicasBefore = await this.replicasOf(stream)
    const connectionsBefore = connections()
    const hasChanged = async (): Promise<boolean> =>
      connections() !== connectionsBefore || (await this.replicasOf(stream)) !== replicasBefore
    return {
      silentDuring: async (holding, atLeastMs = SILENCE_MS) => {
        const askedAtMs = systemClock.nowMs()
        let isSilent = isConnected(nc)
        const heard = (): boolean => (isSilent = false)
        if (isSilent) void nc.flush().then(heard, heard)
        await holding
        return isSilent && systemClock.nowMs() - askedAtMs >= atLeastMs
      },
      sawOutage: async (limitMs, signal) => {
        for (const giveUpAtMs = systemClock.nowMs() + limitMs; !(await hasChanged());) {
          if (signal.aborted || systemClock.nowMs() >= giveUpAtMs) return false
          await systemClock.sleep(LOOK_EVERY_MS, signal)
        }
        return true
      },
    }
  }

  /** In a cluster the server that stops may be one that we are not connected to. */
  private async replicasOf(stream: string): Promise<string> {
    if (!this.api.nc.info?.cluster) return ''
    const { cluster } = (await streamInfo(this.api, stream).catch(() => undefined)) ?? {}
    return `${cluster?.leader} ${cluster?.replicas?.filter(({ offline }) => offline).length}`
  }
}

/** Waits until it is so, the time is up, or the signal ends the wait. */
export async function lookUntil(isSo: () => boolean, limitMs: number, signal: AbortSignal): Promise<void> {
  const giveUpAtMs = systemClock.nowMs() + limitMs
  while (!isSo() && !signal.aborted && systemClock.nowMs() < giveUpAtMs) await systemClock.sleep(LOOK_EVERY_MS, signal)
}
