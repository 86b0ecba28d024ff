import type { BusSubscription, Sender } from '../../jetstream/bus.js'
import { stringifyExactJson } from '../../protocol/api/exact-json.js'
import type { MessageView } from '../../protocol/message.js'
import type { ConnzOptions, JszOptions } from '../../protocol/monitor.js'
import type { Account } from '../accounts/account.js'
import type { AccountRegistry } from '../accounts/registry.js'
import { Connection } from '../connection/connection.js'
import type { Letterhead } from '../letterhead.js'
import type { Log } from '../log.js'
import { userInfo } from './accountz.js'
import type { Control } from './controls.js'
import {
  BadOptions,
  connzSchema,
  type Endpoints,
  jszSchema,
  readOptions,
  serverFilterSchema,
  subszSchema,
} from './endpoints.js'
import { MonitorRefusal } from './report.js'
import type { SubszOptions } from './subsz.js'

const REQUEST_BYTES_MAX = 64 * 1024
/** What nats-server answers and this broker does not. */
const UNSUPPORTED = new Set(['PROFILEZ', 'EXPVARZ', 'IPQUEUESZ', 'RAFTZ'])

/** Makes the whole reply from the request's options. */
type Answer = (body: unknown) => object | Promise<object>

/** The reports on one account. */
export interface AccountAnswers {
  connz(options: ConnzOptions): object
  subsz(options: SubszOptions): object
  jsz(account: string, options: JszOptions): object
  statz(account: string): object
  info(account: string): object
  conns(account: string): object
}

/** Answers `$SYS.REQ.…` in every account, as far as that account may see. */
export class SystemRequests {
  private readonly subscriptions = new Map<Account, BusSubscription>()

  constructor(
    private readonly letterhead: Letterhead,
    private readonly accounts: Pick<AccountRegistry, 'values' | 'events' | 'system' | 'seesEverything'>,
    private readonly ofServer: { endpoints: Endpoints; controls: ReadonlyMap<string, Control>; ping(): object },
    private readonly ofAccount: AccountAnswers,
    private readonly log: Log,
  ) {
    for (const account of accounts.values()) this.serve(account)
    accounts.events.on('added', (account) => this.serve(account))
    accounts.events.on('removed', (account) => {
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
    const inbox = message.reply()
    const send = (reply: object): void => void account.bus.publish(inbox, stringifyExactJson(reply))
    try {
      const body = parseBody(message)
      if (!isMeantFor(this.letterhead, body)) return true
      const reply = answer(body)
      if (reply instanceof Promise)
        reply
          .catch((error: unknown) => this.refusal(error))
          .then(send)
          .catch((error: unknown) => this.log.fault('A system request failed', error))
      else send(reply)
    } catch (error) {
      send(this.refusal(error))
    }
    return true
  }

  /** Throws what is no refusal. */
  private refusal(error: unknown): object {
    if (!(error instanceof BadOptions || error instanceof MonitorRefusal)) throw error
    const code = error instanceof BadOptions ? 400 : 500
    return { server: this.letterhead.server(), error: { code, description: error.message } }
  }

  private route(
    account: Account,
    [kind, target, name, ...extra]: string[],
    sender: Sender | undefined,
  ): Answer | undefined {
    if (extra.length > 0) return undefined
    if (kind === 'USER' && target === 'INFO' && name === undefined && sender instanceof Connection) {
      return this.wrapped(() => userInfo(sender, Math.floor(this.letterhead.nowUs() / 1000)))
    }
    if (!this.accounts.seesEverything(account)) {
      const isOwnBusiness =
        name === 'CONNZ' ? ['SERVER', 'ACCOUNT'].includes(kind) : kind === 'ACCOUNT' && name === 'STATZ'
      return target === 'PING' && isOwnBusiness ? this.aboutAccount(account.name, name) : undefined
    }
    const control = kind === 'SERVER' && target === this.letterhead.identity.id && this.ofServer.controls.get(name)
    // Without a system account everybody may look, but nobody may act.
    if (control && account === this.accounts.system) {
      return async (body) => {
        await control(body)
        return { server: this.letterhead.server() }
      }
    }
    if (kind === 'SERVER' && (target === 'PING' || target === this.letterhead.identity.id))
      return this.aboutServer(name ?? 'STATSZ')
    if (kind !== 'ACCOUNT') return undefined
    if (target !== 'PING') return this.aboutAccount(target, name)
    if (name === 'STATZ') return this.aboutServer('ACCSTATZ')
    return name === 'CONNZ' ? this.aboutAccount(account.name, name) : undefined
  }

  private aboutServer(name: string): Answer | undefined {
    const { letterhead, ofServer } = this
    const { identity } = letterhead
    if (name === 'STATSZ') return ofServer.ping
    if (name === 'IDZ') return () => ({ name: identity.name, host: identity.host, id: identity.id })
    if (UNSUPPORTED.has(name)) {
      return () => ({
        server: letterhead.server(),
        error: { code: 501, description: `midge does not support ${name}` },
      })
    }
    const endpoint = name === name.toUpperCase() ? ofServer.endpoints.get(name.toLowerCase()) : undefined
    return endpoint && this.wrapped((body) => endpoint.fromJson(body))
  }

  /** The account in the subject overrules any in the options. */
  private aboutAccount(account: string, name: string): Answer | undefined {
    const { ofAccount } = this
    switch (name) {
      case 'CONNZ':
        return this.wrapped((body) => ofAccount.connz({ ...readOptions(connzSchema, body), acc: account }))
      case 'SUBSZ':
        return this.wrapped((body) =>
          ofAccount.subsz({ ...readOptions(subszSchema, body), subscriptions: true, account }),
        )
      case 'JSZ':
        return this.wrapped((body) => ofAccount.jsz(account, readOptions(jszSchema, body)))
      case 'STATZ':
        return this.wrapped(() => ofAccount.statz(account))
      case 'INFO':
        return this.wrapped(() => ofAccount.info(account))
      case 'CONNS':
        return () => ofAccount.conns(account)
      case 'LEAFZ':
        return this.aboutServer(name)
      default:
        return undefined
    }
  }

  private wrapped(report: (body: unknown) => object): Answer {
    return (body) => ({ server: this.letterhead.server(), data: report(body) })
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
function isMeantFor({ identity: { name, host }, labels }: Letterhead, body: unknown): boolean {
  const filter = readOptions(serverFilterSchema, body)
  const matches = (own: string, wanted = ''): boolean =>
    !wanted || (filter.exact_match ? own === wanted : own.includes(wanted))
  const tags = labels.tags?.map((tag) => tag.toLowerCase()) ?? []
  return (
    matches(name, filter.server_name) &&
    matches(host, filter.host) &&
    !filter.cluster &&
    (!filter.domain || filter.domain === labels.domain) &&
    (filter.tags ?? []).every((tag) => tags.includes(tag.toLowerCase()))
  )
}
