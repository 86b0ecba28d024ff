import { closeSync, openSync, readSync } from 'node:fs'
import { performance, type PerformanceEntry, PerformanceObserver } from 'node:perf_hooks'
import v8, { type GCProfiler } from 'node:v8'

const [SPACE, ZERO] = [0x20, 0x30]
/** Deno tells an observer of no collections, and its profiler counts nanoseconds where Node's counts microseconds. */
const IS_DENO = 'Deno' in globalThis
const PROFILER_UNITS_PER_MS = IS_DENO ? 1e6 : 1000

/** The running totals of one thread, in milliseconds. */
export interface ThreadTotals {
  /** NaN where the system does not tell. */
  ranMs: number
  queuedMs: number
  busyMs: number
}

export type Collection = Pick<PerformanceEntry, 'startTime' | 'duration'>

export interface Witness {
  /** Overwrites `totals`: it is called for every firing, and garbage would be lag of its own making. */
  read(totals: ThreadTotals): void
  noteSpike(endedAtMs: number): void
  /** The garbage collections since it was last asked. One is known a turn of the event loop after it ran. */
  takeCollections(): Collection[]
}

/** What the kernel and V8 tell a thread about itself. */
export class ThreadWitness implements Witness {
  private readonly bytes = Buffer.alloc(80)
  private readonly observer: PerformanceObserver | undefined
  private profiler: GCProfiler | undefined
  private collections: Collection[] = []
  private descriptor: number | undefined

  constructor(private readonly hasEventLoop: boolean) {
    try {
      this.descriptor = openSync('/proc/thread-self/schedstat', 'r')
    } catch {
      // Only Linux has it.
    }
    if (!hasEventLoop || IS_DENO) {
      this.profiledMs()
      return
    }
    this.observer = new PerformanceObserver((list) => this.collections.push(...list.getEntries()))
    this.observer.observe({ entryTypes: ['gc'] })
  }

  read(totals: ThreadTotals): void {
    const { bytes, descriptor, hasEventLoop } = this
    // The kernel brings a running thread's time up to date only at a tick, or when it is asked for this.
    if (hasEventLoop) process.cpuUsage()
    const length = descriptor === undefined ? 0 : readSync(descriptor, bytes, 0, bytes.length, 0)
    let at = 0
    let [ranNs, queuedNs] = [0, 0]
    for (; at < length && bytes[at] !== SPACE; at++) ranNs = ranNs * 10 + bytes[at] - ZERO
    for (at++; at < length && bytes[at] !== SPACE; at++) queuedNs = queuedNs * 10 + bytes[at] - ZERO
    // A kernel that keeps no such statistics writes zeros.
    totals.ranMs = ranNs > 0 ? ranNs / 1e6 : NaN
    totals.queuedMs = queuedNs / 1e6
    totals.busyMs = hasEventLoop ? totals.ranMs || performance.eventLoopUtilization().active : 0
  }

  /** A collection that was long enough to matter made a spike, so it can only be this one's. */
  noteSpike(endedAtMs: number): void {
    const duration = this.observer ? 0 : this.profiledMs()
    if (duration > 0) this.collections.push({ startTime: endedAtMs - duration, duration })
  }

  takeCollections(): Collection[] {
    if (!this.observer) this.profiledMs()
    const taken = [...this.collections, ...(this.observer?.takeRecords() ?? [])]
    this.collections = []
    return taken
  }

  close(): void {
    this.observer?.disconnect()
    this.profiler?.stop()
    if (this.descriptor !== undefined) closeSync(this.descriptor)
    this.descriptor = undefined
  }

  /** An observer needs an event loop that turns. The profiler does not, but it tells only how long, and not when. */
  private profiledMs(): number {
    const statistics = this.profiler?.stop()?.statistics ?? []
    this.profiler = v8.GCProfiler && new v8.GCProfiler()
    this.profiler?.start()
    return statistics.reduce((sum, { cost }) => sum + cost / PROFILER_UNITS_PER_MS, 0)
  }
}
