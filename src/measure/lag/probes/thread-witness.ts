import { closeSync, openSync, readSync } from 'node:fs'
import { performance } from 'node:perf_hooks'

import { type Collection, type CollectionWatch, watchCollections } from './collections.js'

const [SPACE, ZERO] = [0x20, 0x30]

/** The running totals of one thread, in milliseconds. */
export interface ThreadTotals {
  /** NaN where the system does not tell. */
  ranMs: number
  queuedMs: number
  busyMs: number
}

export interface Witness {
  /** Overwrites `totals`: it is called for every firing, and garbage would be lag of its own making. */
  read(totals: ThreadTotals): void
  /** `before` are the totals at the firing before it. */
  noteSpike(endedAtMs: number, before: ThreadTotals): void
  /** The garbage collections since it was last asked. */
  takeCollections(): Collection[]
}

/** What the kernel and V8 tell a thread about itself. */
export class ThreadWitness implements Witness {
  private readonly bytes = Buffer.alloc(80)
  private readonly collections: CollectionWatch
  private readonly descriptor: number | undefined

  constructor(private readonly hasEventLoop: boolean) {
    this.collections = watchCollections(hasEventLoop)
    try {
      this.descriptor = openSync('/proc/thread-self/schedstat', 'r')
    } catch {
      // Only Linux has it.
    }
  }

  read(totals: ThreadTotals, isExact = this.hasEventLoop): void {
    const { bytes, descriptor } = this
    // The kernel brings a running thread's time up to date only at a tick, or when it is asked for this.
    if (isExact) process.cpuUsage()
    const length = descriptor === undefined ? 0 : readSync(descriptor, bytes, 0, bytes.length, 0)
    let at = 0
    let ranNs = 0
    let queuedNs = 0
    for (; at < length && bytes[at] !== SPACE; at++) ranNs = ranNs * 10 + bytes[at] - ZERO
    for (at++; at < length && bytes[at] !== SPACE; at++) queuedNs = queuedNs * 10 + bytes[at] - ZERO
    // A kernel that keeps no such statistics writes zeros.
    totals.ranMs = ranNs > 0 ? ranNs / 1e6 : NaN
    totals.queuedMs = queuedNs / 1e6
    totals.busyMs = this.hasEventLoop ? totals.ranMs || performance.eventLoopUtilization().active : 0
  }

  noteSpike(endedAtMs: number, before: ThreadTotals): void {
    this.collections.noteSpike?.(endedAtMs, () => {
      const now = { ...before }
      this.read(now, true)
      return now.ranMs - before.ranMs
    })
  }

  takeCollections(): Collection[] {
    return this.collections.take()
  }

  close(): void {
    this.collections.close?.()
    if (this.descriptor !== undefined) closeSync(this.descriptor)
  }
}
