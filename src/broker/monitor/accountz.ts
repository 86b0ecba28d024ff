import type { AccountStat, AccountStatz } from '../../protocol/monitor.js'
import { formatTimestamp } from '../../protocol/timestamp.js'
import { msToNs } from '../../timers/duration.js'
import type { Account } from '../account.js'
import type { Connection } from '../connection/connection.js'
import { MonitorRefusal, stamp, type MonitorContext } from './context.js'
import { subscriptionCount } from './subsz.js'

export function findAccount({ broker }: MonitorContext, name: string): Account {
  const account = broker.accounts.get(name)
  if (!account) throw new MonitorRefusal(`Account ${name} does not exist`)
  return account
}

export function accountz(context: MonitorContext, { account }: { account?: string }): object {
  const { broker } = context
  const head = { ...stamp(context), system_account: broker.systemAccount?.name }
  return account
    ? { ...head, account_detail: accountDetail(context, account) }
    : { ...head, accounts: [...broker.accounts.keys()] }
}

/** Without the activation tokens of its imports, and without its JWT, which holds them too. */
export function accountDetail(context: MonitorContext, name: string): object {
  const { broker } = context
  const account = findAccount(context, name)
  const { exports = [], imports = [], mappings = [] } = account.settings ?? {}
  const unlessEmpty = <Item>(items: Item[]): Item[] | undefined => (items.length > 0 ? items : undefined)
  return {
    account_name: name,
    update_time: formatTimestamp(context.configuredAtUs),
    is_system: account === broker.systemAccount || undefined,
    expired: false,
    complete: true,
    jetstream_enabled: broker.jetstream?.account(name) !== undefined,
    leafnode_connections: 0,
    client_connections: account.connections.size,
    subscriptions: subscriptionCount(account.connections),
    mappings:
      unlessEmpty(mappings) && Object.fromEntries(mappings.map(({ source, destinations }) => [source, destinations])),
    exports: unlessEmpty(exports)?.map(({ subject, kind, accounts }) => ({
      subject,
      type: kind,
      approved_accounts: accounts,
    })),
    imports: unlessEmpty(imports)?.map((one) => ({
      subject: one.remoteSubject,
      account: one.account,
      local_subject: one.localSubject,
      type: one.kind,
      share: one.sharesClientInfo,
    })),
  }
}

export function accountStat({ closed }: MonitorContext, account: Account): AccountStat {
  const traffic = account.traffic()
  return {
    acc: account.name,
    name: account.name,
    conns: account.connections.size,
    leafnodes: 0,
    total_conns: account.connections.size,
    num_subscriptions: subscriptionCount(account.connections),
    sent: { msgs: traffic.outMessages, bytes: traffic.outBytes },
    received: { msgs: traffic.inMessages, bytes: traffic.inBytes },
    slow_consumers: closed.slowConsumers.get(account.name) ?? 0,
  }
}

export function accountStatz(
  context: MonitorContext,
  options: { accounts?: string[]; include_unused?: boolean },
): AccountStatz {
  const wanted = new Set(options.accounts)
  const accounts = [...context.broker.accounts.values()].filter(
    ({ name, connections }) =>
      (wanted.size === 0 || wanted.has(name)) && (options.include_unused || connections.size > 0),
  )
  return { ...stamp(context), account_statz: accounts.map((account) => accountStat(context, account)) }
}

export function userInfo(
  { broker }: MonitorContext,
  { user = '', account, permissions, expiresAtMs }: Connection,
): object {
  const { publish, subscribe, responses } = permissions?.settings ?? {}
  const rule = (subjects: typeof publish): object | null =>
    subjects ? { allow: subjects.allow, deny: subjects.deny.length > 0 ? subjects.deny : undefined } : null
  return {
    user,
    account: account.name,
    permissions: permissions && {
      publish: rule(publish),
      subscribe: rule(subscribe),
      responses: responses && { max: finiteOr(-1, responses.max), ttl: finiteOr(-1, msToNs(responses.ttlMs)) },
    },
    expires: Number.isFinite(expiresAtMs) ? msToNs(expiresAtMs - broker.connectionClock.wallMs()) : undefined,
  }
}

function finiteOr(fallback: number, value: number): number {
  return Number.isFinite(value) ? value : fallback
}
