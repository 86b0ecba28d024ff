// What Linux tells any process in /proc and /sys. NaN stands for a counter that is not there.
import { readFileSync } from 'node:fs'
import { posix } from 'node:path'

export type ReadSystemFile = (path: string) => string | undefined

export function readSystemFile(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8').trim()
  } catch {
    return undefined
  }
}

/** The number after `name` in a file of `name value` lines. */
export function counterIn(text: string | undefined, name: string): number {
  return Number(new RegExp(`^${name} (\\d+)`, 'm').exec(text ?? '')?.[1])
}

/** The tightest limit of this process's control groups, Infinity without one, and the folder of that group. */
export function cpuQuota(read: ReadSystemFile): { cores: number; group: string } {
  return cpuGroups(read)
    .map((group) => ({ cores: quotaCores(read, group), group }))
    .reduce((tightest, each) => (each.cores < tightest.cores ? each : tightest))
}

export function throttling(read: ReadSystemFile, group: string): { throttledPeriods: number; throttledNs: number } {
  const statistics = read(`${group}/cpu.stat`)
  const version1Ns = counterIn(statistics, 'throttled_time')
  return {
    throttledPeriods: counterIn(statistics, 'nr_throttled'),
    throttledNs: Number.isNaN(version1Ns) ? counterIn(statistics, 'throttled_usec') * 1000 : version1Ns,
  }
}

/** Hundredths of a second, for the machine as `cpu` and for each core as `cpu0` and so on. */
export function cpuTicks(read: ReadSystemFile): Map<string, { stealTicks: number; allTicks: number }> {
  const lines = [...(read('/proc/stat') ?? '').matchAll(/^(cpu\d*) +(.*)/gm)]
  return new Map(
    lines.map(([, name, figures]) => {
      // user, nice, system, idle, iowait, irq, softirq, steal
      const ticks = figures.split(' ', 8).map(Number)
      return [name, { stealTicks: ticks[7] ?? NaN, allTicks: ticks.reduce((sum, count) => sum + count, 0) }]
    }),
  )
}

/** The folder of this process's control group of version 2, which sits in `unified` beside those of version 1. */
export function unifiedGroup(read: ReadSystemFile): string {
  const mount = read('/sys/fs/cgroup/unified/cgroup.controllers') === undefined ? '' : '/unified'
  return posix.join(`/sys/fs/cgroup${mount}`, unifiedPath(read('/proc/self/cgroup') ?? ''))
}

function unifiedPath(membership: string): string {
  return /^0::(\/.*)$/m.exec(membership)?.[1] ?? '/'
}

/** The folders of this process's CPU control group and its ancestors, innermost first, in either cgroup version. */
function cpuGroups(read: ReadSystemFile): string[] {
  const membership = read('/proc/self/cgroup') ?? ''
  const version1 = /^\d+:(?:\w+,)*cpu(?:,\w+)*:(\/.*)$/m.exec(membership)?.[1]
  const mount = version1 ? '/sys/fs/cgroup/cpu' : '/sys/fs/cgroup'
  const folders = []
  for (let path = version1 ?? unifiedPath(membership); path !== '/'; path = posix.dirname(path)) {
    folders.push(mount + path)
  }
  return [...folders, mount]
}

function quotaCores(read: ReadSystemFile, group: string): number {
  const [quota, period] = read(`${group}/cpu.max`)?.split(' ') ?? [
    read(`${group}/cpu.cfs_quota_us`),
    read(`${group}/cpu.cfs_period_us`),
  ]
  const cores = Number(quota) / Number(period)
  return cores > 0 ? cores : Infinity
}
