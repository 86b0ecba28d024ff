import {
  counterIn,
  cpuQuota,
  cpuTicks,
  type ReadSystemFile,
  readSystemFile,
  throttling,
  unifiedGroup,
} from '../../system-files.js'
import type { HostEvidence } from './causes.js'

const STEAL_TICK_MS = 10
/** /proc/uptime has hundredths of a second, and in some containers only seconds. */
const SUSPENSION_MIN_MS = 1500
/** The wall clock is read in whole milliseconds. */
const STEP_MIN_MS = 5

/** The host's counters at one moment. NaN stands for one that is not there. */
export interface HostReading {
  /** From the start of the run, by the monotonic clock, which stands still while the machine is suspended. */
  atMs: number
  wallMs: number
  /** Since boot, suspensions included. */
  uptimeMs: number
  /** How long the reading of the three clocks took, which is how far they may seem to disagree. */
  blurMs: number
  continues: number
  frozenMs: number
  throttledMs: number
  /** By core. */
  stolenMs: number[]
  /** Whether the stalls are those of the process's control group, and not of the host. */
  hasOwnPressure: boolean
  memoryStallMs: number
  ioStallMs: number
  majorFaults: number
}

export interface ProcessCounters {
  elapsedMs(): number
  wallMs(): number
  /** How many SIGCONT have come. */
  continues(): number
  majorFaults(): number
}

export function hostReader(process: ProcessCounters, read: ReadSystemFile = readSystemFile): () => HostReading {
  const { group: quotaGroup } = cpuQuota(read)
  const group = unifiedGroup(read)
  // The root of the hierarchy has no type, and its pressure is the whole host's.
  const hasOwnPressure = ['cgroup.type', 'memory.pressure'].every((name) => read(`${group}/${name}`) !== undefined)
  const [readMemoryStall, readIoStall] = ['memory', 'io'].map((resource) => {
    const path = hasOwnPressure ? `${group}/${resource}.pressure` : `/proc/pressure/${resource}`
    return () => Number(/^some .*total=(\d+)/.exec(read(path) ?? '')?.[1]) / 1000
  })
  return () => {
    const atMs = process.elapsedMs()
    const clocks = { wallMs: process.wallMs(), uptimeMs: parseFloat(read('/proc/uptime') ?? '') * 1000 }
    const blurMs = process.elapsedMs() - atMs
    const stolenMs: number[] = []
    for (const [name, { stealTicks }] of cpuTicks(read)) {
      if (name !== 'cpu') stolenMs[Number(name.slice('cpu'.length))] = stealTicks * STEAL_TICK_MS
    }
    return {
      atMs,
      ...clocks,
      blurMs,
      continues: process.continues(),
      frozenMs: counterIn(read(`${group}/cgroup.stat.local`), 'frozen_usec') / 1000,
      throttledMs: throttling(read, quotaGroup).throttledNs / 1e6,
      stolenMs,
      hasOwnPressure,
      memoryStallMs: readMemoryStall(),
      ioStallMs: readIoStall(),
      majorFaults: process.majorFaults(),
    }
  }
}

/** For a thread that is not pinned, steal is that of the core which lost the most. */
export function evidenceBetween(before: HostReading, after: HostReading, cpu?: number): HostEvidence {
  const rise = (key: Exclude<keyof HostReading, 'stolenMs' | 'hasOwnPressure'>): number => after[key] - before[key] || 0
  const stolenMs = after.stolenMs.map((totalMs, core) => totalMs - before.stolenMs[core] || 0)
  // A timer does no I/O. Other programs' troubles reach it only when a page of this process must be read back.
  const wasPagedIn = rise('majorFaults') > 0
  return {
    wasStopped: rise('continues') > 0 || rise('frozenMs') > 0,
    throttledMs: rise('throttledMs'),
    stolenMs: cpu === undefined ? stolenMs.reduce((most, each) => Math.max(most, each), 0) : (stolenMs[cpu] ?? 0),
    memoryStallMs: wasPagedIn || after.hasOwnPressure ? rise('memoryStallMs') : 0,
    ioStallMs: wasPagedIn ? rise('ioStallMs') : 0,
  }
}

/** Time that the monotonic clock did not see: a suspension moves the uptime and the wall clock, a step only the latter. */
export function clockJumps(before: HostReading, after: HostReading): { suspendedMs: number; steppedMs: number } {
  const gainMs = (key: 'wallMs' | 'uptimeMs'): number => after[key] - before[key] - (after.atMs - before.atMs)
  const blurMs = before.blurMs + after.blurMs
  const suspendedMs = Math.min(gainMs('uptimeMs'), gainMs('wallMs'))
  if (suspendedMs > SUSPENSION_MIN_MS + blurMs) return { suspendedMs, steppedMs: 0 }
  return { suspendedMs: 0, steppedMs: Math.abs(gainMs('wallMs')) > STEP_MIN_MS + blurMs ? gainMs('wallMs') : 0 }
}
