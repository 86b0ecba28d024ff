import type { NatsConnection } from '@nats-io/nats-core'
import { Args } from '@oclif/core'

import { ClientCommand } from '../cli/client-command.js'
import { cell } from '../text/cells.js'
import { renderTable } from '../cli/ui/table.js'
import { roundTrip } from '../client/publisher.js'
import { ExitCode, messageOf, UsageError } from '../failure.js'
import { parseCount } from '../files/quantities.js'
import { msToNs } from '../timers/duration.js'
import { systemClock } from '../timers/system-clock.js'

/** natscli's keys, and the extremes. Times are nanoseconds, and `rtt` is the mean. */
interface Result {
  time: string
  address: string
  url: string
  rtt: number
  min: number
  max: number
}

export default class Rtt extends ClientCommand {
  static override summary = 'Measure the round trip to each server'
  static override examples = ['midge rtt', 'midge rtt 100 --json']
  static override args = { iterations: Args.string({ description: 'How many round trips to make', default: '5' }) }

  async run(): Promise<void> {
    const { args } = await this.parse(Rtt)
    const iterations = parseCount(args.iterations)
    if (iterations < 1) throw new UsageError('ITERATIONS must be at least 1')
    const { servers } = await this.target()

    const outcomes: { url: string; results: Result[]; error?: string }[] = []
    for (const url of servers) {
      try {
        const one = { ...this.destination, target: { ...this.destination.target, servers: [url] } }
        const connection = await this.connect(servers.length > 1 ? one : this.destination)
        outcomes.push({ url, results: [await this.measure(connection, url, iterations)] })
      } catch (error) {
        if (servers.length === 1) throw error
        outcomes.push({ url, results: [], error: messageOf(error) })
        this.out.warn(messageOf(error))
        this.exitCode = ExitCode.failed
      }
    }
    const rows = outcomes.map(({ url, results: [result] }) =>
      result
        ? [url, ...[result.rtt, result.min, result.max].map(cell.durationNs)]
        : [url, cell.toned('failed', 'bad'), '', ''],
    )
    this.out.result(outcomes, () => renderTable(this.out, { columns: ['Server', 'Mean', 'Min', 'Max'], rows }))
  }

  private async measure(connection: NatsConnection, url: string, iterations: number): Promise<Result> {
    let [done, total, min, max] = [0, 0, Infinity, 0]
    do {
      const startedAtMs = systemClock.nowMs()
      await roundTrip(connection, this.timeoutMs)
      const ns = msToNs(systemClock.nowMs() - startedAtMs)
      ;[total, min, max] = [total + ns, Math.min(min, ns), Math.max(max, ns)]
    } while (++done < iterations && !this.signal.aborted)
    return {
      time: new Date().toISOString(),
      address: connection.getServer(),
      url,
      rtt: Math.round(total / done),
      min,
      max,
    }
  }
}
