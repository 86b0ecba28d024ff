import { ClientCommand } from '../../cli/client-command.js'
import { cell } from '../../text/cells.js'
import { type InfoSection, renderInfo } from '../../cli/ui/info.js'
import { type AccountReport, accountReport } from '../../client/account.js'
import type { AccountTier } from '../../protocol/api/account.js'
import { formatCount, formatSize } from '../../text/format.js'

export default class AccountInfoCommand extends ClientCommand {
  static override summary = "Show who you are to the server, and the account's JetStream use and limits"
  static override aliases = ['account nfo']
  static override examples = ['midge account info']

  async run(): Promise<void> {
    await this.parse(AccountInfoCommand)
    const report = await accountReport(await this.connect(), this.destination.target)
    const { jetstream } = report
    const tiers = Object.entries(jetstream?.tiers ?? {}).map(([name, tier]) =>
      usageSection(`JetStream Tier ${name}`, tier),
    )
    const problem: InfoSection = { title: 'JetStream', rows: [['Unavailable', report.jetstream_problem]] }
    const usage = tiers.length > 0 ? tiers : [jetstream ? usageSection('JetStream', jetstream) : problem]
    this.out.result(report, () => renderInfo(this.out, [userSection(report), connectionSection(report), ...usage]))
  }
}

function userSection({ user, account, expires_ns, permissions }: AccountReport): InfoSection {
  return {
    title: 'Account',
    rows: [
      ['User', user],
      ['Account', account],
      ['Expires', expires_ns ? cell.durationNs(expires_ns) : account && 'never'],
      ['May Publish', permissions?.publish?.allow],
      ['May Not Publish', permissions?.publish?.deny],
      ['May Subscribe', permissions?.subscribe?.allow],
      ['May Not Subscribe', permissions?.subscribe?.deny],
    ],
  }
}

function connectionSection({ connection }: AccountReport): InfoSection {
  return {
    title: 'Connection',
    rows: [
      ['Client ID', connection.client_id],
      ['Client IP', connection.client_ip],
      ['RTT', cell.durationNs(connection.rtt_ns)],
      ['Headers Supported', connection.headers],
      ['Maximum Payload', cell.size(connection.max_payload ?? 0)],
      ['Connected Address', connection.address],
      ['Connected Server ID', connection.server_id],
      ['Connected Server Name', connection.server_name],
      ['Connected Server Version', connection.server_version],
      ['Connected Cluster', connection.cluster],
      ['TLS Connection', connection.tls],
    ],
  }
}

function usageSection(title: string, { limits, ...usage }: AccountTier & { domain?: string }): InfoSection {
  const limit = (max: number, format: (value: number) => string): string => (max < 0 ? 'unlimited' : format(max))
  const optional = (max: number, format: (value: number) => string): string | undefined =>
    max > 0 ? format(max) : undefined
  return {
    title,
    rows: [
      ['Domain', usage.domain],
      ['Storage', `${formatSize(usage.storage)} of ${limit(limits.max_storage, formatSize)}`],
      ['Memory', `${formatSize(usage.memory)} of ${limit(limits.max_memory, formatSize)}`],
      ['Streams', `${formatCount(usage.streams)} of ${limit(limits.max_streams, formatCount)}`],
      ['Consumers', usage.consumers],
      ['Consumers per Stream', optional(limits.max_consumers, formatCount)],
      ['Maximum Ack Pending', optional(limits.max_ack_pending, formatCount)],
      ['Storage per Stream', optional(limits.storage_max_stream_bytes, formatSize)],
      ['Memory per Stream', optional(limits.memory_max_stream_bytes, formatSize)],
      ['Streams Need Max Bytes', limits.max_bytes_required || undefined],
    ],
  }
}
