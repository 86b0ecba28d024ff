import type { Clock } from '../../timers/clock.js'
import type { Timer } from '../../timers/scheduler.js'
import type { Limits } from '../limits.js'

/** The first ping comes early, to learn the round-trip time. */
const FIRST_PING_MS = 2000
const FIRST_PING_JITTER_MS = 400
const RTT_LIFETIME_MS = 3_600_000

export interface KeepalivePeer {
  sendPing(): void
  onStale(): void
  /** Whether the broker has stopped reading, so that an answer could not be heard. */
  isHeld(): boolean
}

/** Pings a client that has gone quiet, and gives up on one that does not answer. */
export class Keepalive {
  /** Set by the connection whenever input arrives. */
  heard = false
  rttMs: number | undefined
  private pingsOut = 0
  private pingSentAtMs = 0
  private readonly timer: Timer

  constructor(
    private readonly clock: Clock,
    private readonly limits: Limits,
    private readonly peer: KeepalivePeer,
  ) {
    const firstMs = Math.min(limits.pingIntervalMs, FIRST_PING_MS + Math.random() * FIRST_PING_JITTER_MS)
    this.timer = clock.after(firstMs, () => this.onDue())
  }

  onPong(): void {
    if (this.pingsOut > 0) this.rttMs = this.clock.nowMs() - this.pingSentAtMs
    this.pingsOut = 0
  }

  stop(): void {
    this.timer.stop()
  }

  private onDue(): void {
    const nowMs = this.clock.nowMs()
    const needsRtt = this.rttMs === undefined || nowMs - this.pingSentAtMs > RTT_LIFETIME_MS
    const isAlive = this.peer.isHeld() || (this.heard && !needsRtt)
    this.heard = false
    this.timer.reset(this.limits.pingIntervalMs)
    if (isAlive) return
    if (this.pingsOut >= this.limits.maxPingsOut) return this.peer.onStale()
    this.pingsOut++
    this.pingSentAtMs = nowMs
    this.peer.sendPing()
  }
}
