import type { BusSubscription, Sender } from '../../jetstream/bus.js'
import { stringifyApiJson } from '../../protocol/api/json.js'
import type { MessageView } from '../../protocol/message.js'
import type { Account } from '../account.js'
import type { Broker } from '../broker.js'
import { Connection } from '../connection/connection.js'
import { accountDetail, accountStatz, findAccount, userInfo } from './accountz.js'
import { connz } from './connz.js'
import { MonitorRefusal, seesEverything, type MonitorContext } from './context.js'
import {
  BadOptions,
  connzSchema,
  ENDPOINTS,
  jszSchema,
  readOptions,
  serverFilterSchema,
  subszSchema,
} from './endpoints.js'
import { accountJsz } from './jsz.js'
import { subsz } from './subsz.js'
import { accountConnectionsEvent } from './system-events.js'
import { serverIdentity, statsz } from './varz.js'

const REQUEST_BYTES_MAX = 64 * 1024
/** What nats-server answers and this broker does not. */
const UNSUPPORTED = new Set(['PROFILEZ', 'EXPVARZ', 'IPQUEUESZ', 'RAFTZ', 'KICK', 'LDM', 'RELOAD'])

/** Makes the whole reply from the request's options. */
type Answer = (body: unknown) => object

/** Answers `$SYS.REQ.…` in every account, as far as that account may see. */
export class SystemRequests {
  private readonly subscriptions = new Map<Account, BusSubscription>()

  constructor(private readonly context: MonitorContext) {
    const { accounts, events } = context.broker
    for (const account of accounts.values()) this.serve(account)
    events.on('account', (account) => this.serve(account))
    events.on('accountRemoved', (account) => {
      this.subscriptions.get(account)?.unsubscribe()
      this.subscriptions.delete(account)
    })
  }

  private serve(account: Account): void {
    const subscription = account.bus.subscribe('$SYS.REQ.>', (message, sender) => this.handle(account, message, sender))
    this.subscriptions.set(account, subscription)
  }

  /** Declining a request gives its sender "no responders". */
  private handle(account: Account, message: MessageView, sender: Sender | undefined): boolean {
    const answer = message.hasReply ? this.route(account, message.subject().split('.').slice(2), sender) : undefined
    if (!answer) return false
    let reply: object
    try {
      const body = parseBody(message)
      if (!isMeantFor(this.context.broker, body)) return true
      reply = answer(body)
    } catch (error) {
      if (!(error instanceof BadOptions || error instanceof MonitorRefusal)) throw error
      const code = error instanceof BadOptions ? 400 : 500
      reply = { server: serverIdentity(this.context), error: { code, description: error.message } }
    }
    account.bus.publish(message.reply(), stringifyApiJson(reply))
    return true
  }

  private route(
    account: Account,
    [kind, target, name, ...extra]: string[],
    sender: Sender | undefined,
  ): Answer | undefined {
    const { context } = this
    if (extra.length > 0) return undefined
    if (kind === 'USER' && target === 'INFO' && name === undefined && sender instanceof Connection) {
      return this.wrapped(() => userInfo(context, sender))
    }
    if (!seesEverything(context.broker, account)) {
      const isOwnBusiness =
        name === 'CONNZ' ? ['SERVER', 'ACCOUNT'].includes(kind) : kind === 'ACCOUNT' && name === 'STATZ'
      return target === 'PING' && isOwnBusiness ? this.aboutAccount(account.name, name) : undefined
    }
    if (kind === 'SERVER' && (target === 'PING' || target === context.broker.id))
      return this.aboutServer(name ?? 'STATSZ')
    if (kind !== 'ACCOUNT') return undefined
    if (target !== 'PING') return this.aboutAccount(target, name)
    if (name === 'STATZ') return this.aboutServer('ACCSTATZ')
    return name === 'CONNZ' ? this.aboutAccount(account.name, name) : undefined
  }

  private aboutServer(name: string): Answer | undefined {
    const { context } = this
    const { broker } = context
    if (name === 'STATSZ') return () => ({ server: serverIdentity(context), statsz: statsz(context) })
    if (name === 'IDZ') return () => ({ name: broker.name, host: broker.host, id: broker.id })
    if (UNSUPPORTED.has(name)) {
      return () => ({
        server: serverIdentity(context),
        error: { code: 501, description: `midge does not support ${name}` },
      })
    }
    const endpoint = name === name.toUpperCase() ? ENDPOINTS.get(name.toLowerCase()) : undefined
    return endpoint && this.wrapped((body) => endpoint.fromJson(context, body))
  }

  /** The account in the subject overrules any in the options. */
  private aboutAccount(account: string, name: string): Answer | undefined {
    const { context } = this
    switch (name) {
      case 'CONNZ':
        return this.wrapped((body) => connz(context, { ...readOptions(connzSchema, body), acc: account }))
      case 'SUBSZ':
        return this.wrapped((body) =>
          subsz(context, { ...readOptions(subszSchema, body), subscriptions: true, account }),
        )
      case 'JSZ':
        return this.wrapped((body) => accountJsz(context, account, readOptions(jszSchema, body)))
      case 'STATZ':
        return this.wrapped(() => accountStatz(context, { accounts: [account], include_unused: true }))
      case 'INFO':
        return this.wrapped(() => accountDetail(context, account))
      case 'CONNS':
        return () => accountConnectionsEvent(context, findAccount(context, account))
      case 'LEAFZ':
        return this.aboutServer(name)
      default:
        return undefined
    }
  }

  private wrapped(report: Answer): Answer {
    return (body) => ({ server: serverIdentity(this.context), data: report(body) })
  }
}

function parseBody(message: MessageView): unknown {
  if (message.size > REQUEST_BYTES_MAX) throw new BadOptions('the request is larger than 64 KiB')
  try {
    return JSON.parse(message.text().trim() || '{}') ?? {}
  } catch {
    throw new BadOptions('the request is not valid JSON')
  }
}

/** A request to all servers may pick some of them. The others stay silent. */
function isMeantFor({ name, host, settings }: Broker, body: unknown): boolean {
  const filter = readOptions(serverFilterSchema, body)
  const matches = (own: string, wanted = ''): boolean =>
    !wanted || (filter.exact_match ? own === wanted : own.includes(wanted))
  const tags = settings.tags?.map((tag) => tag.toLowerCase()) ?? []
  return (
    matches(name, filter.server_name) &&
    matches(host, filter.host) &&
    !filter.cluster &&
    (!filter.domain || filter.domain === settings.domain) &&
    (filter.tags ?? []).every((tag) => tags.includes(tag.toLowerCase()))
  )
}
