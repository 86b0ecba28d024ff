import { readFileSync } from 'node:fs'
import * as os from 'node:os'
import { posix } from 'node:path'

/** The machine that a measurement ran on. A null is something that this operating system does not tell. */
export interface HostFacts {
  hostname: string
  os: string
  arch: string
  cpu: string | null
  cores: number
  memory_bytes: number
  node: string
  clock_source: string | null
  timer_slack_ns: number | null
  /** The tightest limit of this process's control groups; null without one. */
  cpu_quota_cores: number | null
  /** How often and how long the quota held the process back during the run. */
  throttled_periods: number | null
  throttled_ns: number | null
  /** The share of CPU time that the hypervisor gave to others during the run. */
  steal_share: number | null
  /** Over one minute, at the end of the run. */
  load_average: number | null
}

type ReadSystemFile = (path: string) => string | undefined

/** Notes the host's counters now. The function it returns describes the host, with what changed since. */
export function observeHost(read: ReadSystemFile = readSystemFile): () => HostFacts {
  const groups = controlGroups(read)
  const before = readCounters(read, groups)
  return () => {
    const after = readCounters(read, groups)
    const change = (name: keyof typeof after): number => after[name] - before[name]
    return {
      hostname: os.hostname(),
      os: `${os.type()} ${os.release()}`,
      arch: os.arch(),
      cpu: os.cpus()[0]?.model.trim() ?? null,
      cores: os.availableParallelism(),
      memory_bytes: os.totalmem(),
      node: process.version,
      clock_source: read('/sys/devices/system/clocksource/clocksource0/current_clocksource') ?? null,
      timer_slack_ns: known(Number(read('/proc/self/timerslack_ns'))),
      cpu_quota_cores: known(Math.min(...groups.map((group) => quotaCores(read, group)))),
      throttled_periods: known(change('throttledPeriods')),
      throttled_ns: known(change('throttledNs')),
      steal_share: known(Number((change('stealTicks') / Math.max(change('allTicks'), 1)).toFixed(4))),
      load_average: process.platform === 'win32' ? null : os.loadavg()[0],
    }
  }
}

function known(value: number): number | null {
  return Number.isFinite(value) ? value : null
}

function readSystemFile(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8').trim()
  } catch {
    return undefined
  }
}

/** The folders of this process's CPU control group and its ancestors, innermost first, in either cgroup version. */
function controlGroups(read: ReadSystemFile): string[] {
  const membership = read('/proc/self/cgroup') ?? ''
  const version1 = /^\d+:(?:\w+,)*cpu(?:,\w+)*:(\/.*)$/m.exec(membership)
  const mount = version1 ? '/sys/fs/cgroup/cpu' : '/sys/fs/cgroup'
  const folders = []
  for (let path = (version1 ?? /^0::(\/.*)$/m.exec(membership))?.[1] ?? '/'; path !== '/'; path = posix.dirname(path)) {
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

/** NaN stands for a counter that is not there. */
function readCounters(
  read: ReadSystemFile,
  groups: string[],
): Record<'throttledPeriods' | 'throttledNs' | 'stealTicks' | 'allTicks', number> {
  const [tightest] = groups.toSorted((one, other) => quotaCores(read, one) - quotaCores(read, other) || 0)
  const statistics = read(`${tightest}/cpu.stat`) ?? ''
  const statistic = (name: string): number => Number(new RegExp(`^${name} (\\d+)`, 'm').exec(statistics)?.[1])
  // user, nice, system, idle, iowait, irq, softirq, steal
  const ticks = (/^cpu +(.*)/.exec(read('/proc/stat') ?? '')?.[1] ?? '').split(' ', 8).map(Number)
  return {
    throttledPeriods: statistic('nr_throttled'),
    throttledNs: known(statistic('throttled_time')) ?? statistic('throttled_usec') * 1000,
    stealTicks: ticks[7] ?? NaN,
    allTicks: ticks.reduce((sum, count) => sum + count, 0),
  }
}
