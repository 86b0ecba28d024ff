import { serverRow } from './server-rows.js'
import type { LiveServer, Totals } from './snapshot.js'
import { byName, type ServerReading } from './source.js'
import { Memory, TrafficMeter, type TrafficCounters, type TrafficRates } from './trends.js'

const TREND_LENGTH = 120
/** How long a cluster's member that stopped answering stays in the list. */
const OFFLINE_SHOWN_MS = 10 * 60_000
const NO_TRAFFIC: TrafficCounters = { in_msgs: 0, out_msgs: 0, in_bytes: 0, out_bytes: 0 }
const NO_RATES: TrafficRates = {
  in_msgs_per_sec: null,
  out_msgs_per_sec: null,
  in_bytes_per_sec: null,
  out_bytes_per_sec: null,
}

/** What the observer itself has sent and been sent, as its server counts it. */
export interface OwnTraffic extends TrafficCounters {
  serverId: string
}

/** Turns readings of servers into rows and totals, with rates that leave the observer's own traffic out. */
export class ServerTracker {
  private readonly meters = new Memory(() => new TrafficMeter())
  private readonly lastSeen = new Map<string, { row: LiveServer; atMs: number }>()
  private trend: Totals['trend'] = {
    in_msgs_per_sec: [],
    out_msgs_per_sec: [],
    in_bytes_per_sec: [],
    out_bytes_per_sec: [],
  }

  track(
    readings: ServerReading[],
    own: OwnTraffic | undefined,
    nowMs: number,
  ): { servers: LiveServer[]; totals: Totals } {
    this.meters.startPoll()
    const online = readings.map((reading): LiveServer => {
      const rates = this.ratesOf(reading, own?.serverId === reading.id ? own : undefined)
      const trend = extend(this.lastSeen.get(reading.name)?.row.trend ?? [], rates.in_msgs_per_sec)
      return { ...serverRow(reading), ...rates, online: true, trend }
    })
    for (const row of online) this.lastSeen.set(row.name, { row, atMs: nowMs })

    const offline: LiveServer[] = []
    for (const [name, { row, atMs }] of this.lastSeen) {
      if (online.includes(row)) continue
      const { id, host, version, cluster } = row
      if (cluster === null || nowMs - atMs > OFFLINE_SHOWN_MS) this.lastSeen.delete(name)
      else
        offline.push({
          ...serverRow({ id, name, host, version, cluster, now: '' }),
          ...NO_RATES,
          online: false,
          trend: [],
        })
    }
    return { servers: [...online, ...offline].sort(byName), totals: this.totalsOf(online, readings) }
  }

  private ratesOf({ id, now, received, sent }: ServerReading, own: TrafficCounters | undefined): TrafficRates {
    if (!received || !sent) return NO_RATES
    const less = own ?? NO_TRAFFIC
    // A restarted server has a new id, and so starts a new meter.
    return this.meters.of(`${id} ${own !== undefined}`).read(
      {
        in_msgs: received.msgs - less.in_msgs,
        out_msgs: sent.msgs - less.out_msgs,
        in_bytes: received.bytes - less.in_bytes,
        out_bytes: sent.bytes - less.out_bytes,
      },
      Date.parse(now),
    )
  }

  private totalsOf(servers: LiveServer[], readings: ServerReading[]): Totals {
    const sum = (field: keyof LiveServer & keyof Omit<Totals, 'trend'>): number | null => {
      const known = servers.map((server) => server[field]).filter((value) => value !== null)
      return known.length > 0 ? known.reduce((total, value) => total + value) : null
    }
    const rates = { ...NO_RATES }
    this.trend = { ...this.trend }
    for (const name of Object.keys(rates) as (keyof TrafficRates)[]) {
      rates[name] = sum(name)
      this.trend[name] = extend(this.trend[name], rates[name])
    }
    const cpu = sum('cpu_percent')
    return {
      cpu_percent: cpu === null ? null : cpu / servers.length,
      memory_bytes: sum('memory_bytes'),
      connections: sum('connections'),
      subscriptions: sum('subscriptions'),
      slow_consumers: sum('slow_consumers'),
      pending_timers: readings[0].midge?.pending_timers ?? null,
      event_loop_utilization: readings[0].midge?.event_loop_utilization ?? null,
      ...rates,
      trend: this.trend,
    }
  }
}

function extend(trend: number[], value: number | null): number[] {
  return value === null ? trend : [...trend.slice(1 - TREND_LENGTH), value]
}
