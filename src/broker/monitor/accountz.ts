import type { AccountStat, AccountStatz } from '../../protocol/monitor.js'
import { formatTimestamp } from '../../protocol/timestamp.js'
import { msToNs } from '../../timers/duration.js'
import type { Account } from '../accounts/account.js'
import type { AccountRegistry } from '../accounts/registry.js'
import type { ExportSettings, ImportSettings } from '../config/security-settings.js'
import type { Connection } from '../connection/connection.js'
import type { Roster } from '../connection/roster.js'
import { Traffic } from '../connection/traffic.js'
import type { Letterhead } from '../letterhead.js'
import { MonitorRefusal } from './report.js'
import { sublistStats, subscriptionCount } from './subsz.js'

const NOTHING = { msgs: 0, bytes: 0 }
const NO_PEER_TRAFFIC = { gateways: NOTHING, routes: NOTHING, leafs: NOTHING }

export interface AccountFacts {
  hasJetStream(name: string): boolean
  configuredAtUs(): number
}

export class AccountReports {
  constructor(
    private readonly letterhead: Letterhead,
    private readonly accounts: Pick<AccountRegistry, 'get' | 'values' | 'system'>,
    private readonly roster: Pick<Roster, 'of' | 'trafficOf' | 'slowConsumersOf'>,
    private readonly facts: AccountFacts,
  ) {}

  get activeCount(): number {
    return [...this.accounts.values()].filter((account) => this.roster.of(account).size > 0).length
  }

  find(name: string): Account {
    const account = this.accounts.get(name)
    if (!account) throw new MonitorRefusal(`Account ${name} does not exist`)
    return account
  }

  trafficOf(name: string): Traffic {
    const account = this.accounts.get(name)
    return account ? this.roster.trafficOf(account) : new Traffic()
  }

  accountz({ account }: { account?: string }): object {
    const head = { ...this.letterhead.stamp(), system_account: this.accounts.system?.name }
    return account
      ? { ...head, account_detail: this.detail(account) }
      : { ...head, accounts: [...this.accounts.values()].map(({ name }) => name) }
  }

  /** Without the activation tokens of its imports, and without its JWT, which holds them too. */
  detail(name: string): object {
    const account = this.find(name)
    const connections = this.roster.of(account)
    const { exports = [], imports = [], claimed } = account.settings ?? {}
    const mappings = account.mappings?.settings ?? []
    const unlessEmpty = <Item>(items: Item[]): Item[] | undefined => (items.length > 0 ? items : undefined)
    return {
      account_name: name,
      update_time: formatTimestamp(this.facts.configuredAtUs()),
      is_system: account === this.accounts.system || undefined,
      expired: false,
      complete: true,
      jetstream_enabled: this.facts.hasJetStream(name),
      leafnode_connections: 0,
      client_connections: connections.size,
      subscriptions: subscriptionCount(connections),
      mappings:
        unlessEmpty(mappings) && Object.fromEntries(mappings.map(({ source, destinations }) => [source, destinations])),
      exports: unlessEmpty(exports)?.map(describeExport),
      imports: unlessEmpty(imports)?.map((entry) => describeImport(entry, account.grants.get(entry))),
      issuer_key: claimed?.issuer,
      name_tag: account.nameTag,
      tags: unlessEmpty(claimed?.tags ?? []),
      revoked_user: describeRevocations(claimed?.revocations),
      sublist_stats: sublistStats(connections, this.roster.trafficOf(account)),
    }
  }

  stat(account: Account): AccountStat {
    const traffic = this.roster.trafficOf(account)
    const connections = this.roster.of(account)
    return {
      acc: account.name,
      name: account.nameTag,
      conns: connections.size,
      leafnodes: 0,
      total_conns: connections.size,
      num_subscriptions: subscriptionCount(connections),
      sent: { msgs: traffic.outMessages, bytes: traffic.outBytes, ...NO_PEER_TRAFFIC },
      received: { msgs: traffic.inMessages, bytes: traffic.inBytes, ...NO_PEER_TRAFFIC },
      slow_consumers: this.roster.slowConsumersOf(account),
    }
  }

  statz(options: { accounts?: string[]; include_unused?: boolean }): AccountStatz {
    const wanted = new Set(options.accounts)
    const accounts = [...this.accounts.values()].filter(
      (account) =>
        (wanted.size === 0 || wanted.has(account.name)) && (options.include_unused || this.roster.of(account).size > 0),
    )
    return { ...this.letterhead.stamp(), account_statz: accounts.map((account) => this.stat(account)) }
  }
}

export function userInfo({ badge, account, permissions, expiresAtMs }: Connection, nowMs: number): object {
  const { publish, subscribe, responses } = permissions?.settings ?? {}
  const rule = (subjects: typeof publish): object | null =>
    subjects ? { allow: subjects.allow, deny: subjects.deny.length > 0 ? subjects.deny : undefined } : null
  return {
    user: badge.user ?? '',
    account: account.name,
    account_name: account.nameTag,
    user_name: badge.nameTag,
    permissions: permissions && {
      publish: rule(publish),
      subscribe: rule(subscribe),
      responses: responses && { max: finiteOr(-1, responses.max), ttl: finiteOr(-1, msToNs(responses.ttlMs)) },
    },
    expires: Number.isFinite(expiresAtMs) ? msToNs(expiresAtMs - nowMs) : undefined,
  }
}

function describeExport({
  subject,
  kind,
  accounts,
  hasManyResponses,
  latency,
  revokedActivations,
}: ExportSettings): object {
  return {
    subject,
    type: kind,
    token_req: revokedActivations && true,
    response_type: kind === 'stream' ? undefined : hasManyResponses ? 'Streamed' : 'Singleton',
    service_latency: latency && { sampling: latency.sampling, results: latency.subject },
    approved_accounts: accounts,
    revoked_activations: describeRevocations(revokedActivations),
  }
}

function describeImport(
  { kind, account, remoteSubject, localSubject, sharesClientInfo }: ImportSettings,
  exported: ExportSettings | undefined,
): object {
  return {
    subject: remoteSubject,
    account,
    to: kind === 'service' ? localSubject : undefined,
    local_subject: localSubject,
    type: kind,
    share: sharesClientInfo,
    invalid: exported === undefined,
    tracking: exported?.latency !== undefined,
  }
}

function describeRevocations(revoked: Record<string, number> = {}): object | undefined {
  const entries = Object.entries(revoked).map(([key, seconds]) => [key, formatTimestamp(seconds * 1e6)])
  return entries.length > 0 ? Object.fromEntries(entries) : undefined
}

function finiteOr(fallback: number, value: number): number {
  return Number.isFinite(value) ? value : fallback
}
