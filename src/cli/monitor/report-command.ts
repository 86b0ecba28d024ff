import { Args, Flags, type Interfaces } from '@oclif/core'

import { AccountSource } from '../../client/monitor/account-source.js'
import type { MonitorSource, ServerReading } from '../../client/monitor/source.js'
import { chooseServers } from '../../client/monitor/survey.js'
import { formatCount, plural } from '../../text/format.js'
import { type Report, watchFlag } from '../ui/report.js'
import { MonitorCommand, monitorFlag, narrowViewNotes, reverseFlag } from './monitor-command.js'

export const expectArg = Args.integer({ description: 'Fail if fewer than this many servers answer', min: 0 })

export const clusterFilterFlags = {
  cluster: Flags.string({ summary: 'Only the servers of this cluster', helpValue: 'NAME' }),
  tags: Flags.string({ summary: 'Only servers with this tag', helpValue: 'TAG', multiple: true, delimiter: ',' }),
}

export const reportFlags = {
  reverse: reverseFlag,
  host: Flags.string({ summary: 'Only the server with this name or host', helpValue: 'NAME' }),
  ...clusterFilterFlags,
  watch: watchFlag,
  monitor: monitorFlag,
}

export type ReportFlags = Partial<Interfaces.InferredFlags<typeof reportFlags>>

/** `--sort`, with the keys of `fields` as its choices and the first as its default. */
export function sortFlag<Fields extends object>(
  fields: Fields,
  summary = 'Order; numbers largest first',
): Interfaces.OptionFlag<keyof Fields & string> {
  const options = Object.keys(fields) as (keyof Fields & string)[]
  return Flags.option({ options: options as string[] })({ summary, default: options[0] }) as Interfaces.OptionFlag<
    keyof Fields & string
  >
}

export function shortfall(answered: number, expected = 0): string[] {
  return answered < expected ? [`Only ${plural(answered, 'server')} of ${expected} answered`] : []
}

/** A report on the servers that the flags choose: once, or at every `--watch`. */
export abstract class ReportCommand extends MonitorCommand {
  /** Set to see the connection's own account alone, even if it is the system account. */
  protected readonly isOfOwnAccount: boolean = false

  /** The connection's own. */
  protected account = ''

  protected async report(
    flags: ReportFlags,
    expected: number | undefined,
    read: (source: MonitorSource, servers: ServerReading[]) => Promise<Report>,
  ): Promise<void> {
    const access = await this.access(flags.monitor)
    const { api, account } = access
    const source = this.isOfOwnAccount && api ? new AccountSource(api, account) : access.source
    this.account = account
    await this.present(async () => {
      const filter = { nameOrHost: flags.host, cluster: flags.cluster, tags: flags.tags }
      const servers = chooseServers(await source.servers(), filter)
      const { notes = [], errors = [], ...report } = await read(source, servers)
      return {
        ...report,
        notes: this.isOfOwnAccount ? notes : [...notes, ...narrowViewNotes(access)],
        errors: [...errors, ...shortfall(servers.length, expected)],
      }
    }, flags.watch)
  }
}

export function cutShort(shown: number, total: number, noun: string): string[] {
  return shown < total ? [`These are ${formatCount(shown)} of ${plural(total, noun)}; --top shows more.`] : []
}
