import { Args, Flags } from '@oclif/core'

import { MonitorCommand, monitorFlag } from '../../../cli/monitor/monitor-command.js'
import { type InfoSection, renderInfo } from '../../../cli/ui/info.js'
import { chooseServers, survey } from '../../../client/monitor/survey.js'
import { type Cell, cell } from '../../../text/cells.js'

interface AccountDetail {
  account_name: string
  name_tag?: string
  update_time?: string
  is_system?: boolean
  expired?: boolean
  jetstream_enabled?: boolean
  client_connections: number
  leafnode_connections: number
  subscriptions: number
  issuer_key?: string
  tags?: string[]
  mappings?: Record<string, { subject: string; weight: number }[]>
  exports?: { subject: string; type: string; approved_accounts?: string[] }[]
  imports?: { subject: string; type: string; account: string; local_subject?: string; invalid?: boolean }[]
  revoked_user?: Record<string, string>
}

export default class ServerAccountInfo extends MonitorCommand {
  static override summary = 'Show any account: its connections, mappings, exports and imports'
  static override aliases = ['server account i']
  static override examples = ["midge server account info '$G'"]
  static override args = { account: Args.string({ description: 'Its name or public key', required: true }) }
  static override flags = {
    host: Flags.string({ summary: 'Ask only the server with this name or host', helpValue: 'NAME' }),
    monitor: monitorFlag,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ServerAccountInfo)
    const { source } = await this.access(flags.monitor)
    const servers = chooseServers(await source.servers(), { nameOrHost: flags.host })
    const { answers, problems } = await survey(servers, (server) =>
      source.ask<{ account_detail: AccountDetail }>(server, 'accountz', { account: args.account }),
    )
    const details = answers.map(({ data }) => data.account_detail)
    const sum = (field: 'client_connections' | 'leafnode_connections'): number =>
      details.reduce((total, detail) => total + detail[field], 0)
    const account = {
      ...details[0],
      client_connections: sum('client_connections'),
      leafnode_connections: sum('leafnode_connections'),
      servers: answers.map(({ server }) => server.name),
    }
    this.out.result(account, () => renderInfo(this.out, [{ rows: rowsOf(account) }], `Account ${account.account_name}`))
    for (const problem of problems) this.out.warn(problem)
  }
}

function rowsOf(account: AccountDetail & { servers: string[] }): InfoSection['rows'] {
  const some = (lines: Cell[] | undefined): Cell[] | undefined => (lines?.length ? lines : undefined)
  const mappings = Object.entries(account.mappings ?? {}).flatMap(([from, targets]) =>
    targets.map(({ subject, weight }) => `${from} to ${subject}${weight < 100 ? ` (${weight}%)` : ''}`),
  )
  const exports = account.exports?.map(
    ({ type, subject, approved_accounts: approved }) =>
      `${type} ${subject}${approved ? ` for ${approved.join(', ')}` : ''}`,
  )
  const imports = account.imports?.map(({ type, subject, account: from, local_subject: local, invalid }) =>
    cell.toned(
      `${type} ${subject} from ${from}${local && local !== subject ? ` as ${local}` : ''}${invalid ? ' (invalid)' : ''}`,
      invalid ? 'bad' : undefined,
    ),
  )
  return [
    ['Name', account.name_tag === account.account_name ? undefined : account.name_tag || undefined],
    ['Read From', account.servers.join(', ')],
    ['Updated', account.update_time && cell.time(account.update_time)],
    ['System Account', account.is_system ?? false],
    ['Expired', account.expired ? cell.toned(true, 'bad') : undefined],
    ['JetStream', account.jetstream_enabled ?? false],
    ['Issuer', account.issuer_key],
    ['Tags', some(account.tags)],
    ['Connections', account.client_connections],
    ['Leaf Nodes', account.leafnode_connections],
    ['Subscriptions', account.subscriptions],
    ['Mappings', some(mappings)],
    ['Exports', some(exports)],
    ['Imports', some(imports)],
    ['Revoked Users', some(Object.keys(account.revoked_user ?? {}))],
  ]
}
