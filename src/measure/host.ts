import * as os from 'node:os'

import { cpuQuota, cpuTicks, type ReadSystemFile, readSystemFile, throttling } from './system-files.js'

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

/** Notes the host's counters now. The function it returns describes the host, with what changed since. */
export function observeHost(read: ReadSystemFile = readSystemFile): () => HostFacts {
  const quota = cpuQuota(read)
  const readCounters = () => ({ ...throttling(read, quota.group), ...cpuTicks(read).get('cpu') })
  const before = readCounters()
  return () => {
    const after = readCounters()
    const change = (name: keyof typeof after): number => (after[name] ?? NaN) - (before[name] ?? NaN)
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
      cpu_quota_cores: known(quota.cores),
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
