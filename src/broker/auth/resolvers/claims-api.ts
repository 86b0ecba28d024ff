import { createHash } from 'node:crypto'

import * as v from 'valibot'

import { messageOf } from '../../../failure.js'
import type { BusSubscription } from '../../../jetstream/bus.js'
import type { Clock } from '../../../timers/clock.js'
import type { Account } from '../../accounts/account.js'
import type { Letterhead } from '../../letterhead.js'
import type { Log } from '../../log.js'
import type { AccountClaims } from '../claims.js'
import { timeProblem, verifyJwt } from '../jwt.js'
import { isPublicKey } from '../nkeys.js'
import type { TrustedAccounts } from '../trusted-accounts.js'
import { lookupSubject } from './resolver.js'

const DeletedAccounts = v.array(
  v.pipe(
    v.string(),
    v.check((key) => isPublicKey(key, 'account')),
  ),
)

interface Request {
  /** The account that the subject names, if it names one. */
  key: string | undefined
  body: Buffer
  respond(payload: string): void
}

/** The system account's `CLAIMS` requests, by which tools such as nsc push, pull and delete accounts. */
export class ClaimsApi {
  private readonly subscriptions: BusSubscription[] = []

  constructor(
    private readonly system: Pick<Account, 'name' | 'bus'>,
    private readonly accounts: TrustedAccounts,
    private readonly letterhead: Letterhead,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    const { type } = accounts.resolver.settings
    for (const subject of ['$SYS.REQ.ACCOUNT.*.CLAIMS.UPDATE', '$SYS.ACCOUNT.*.CLAIMS.UPDATE']) {
      this.serve(subject, (request) => this.update(request))
    }
    if (type === 'memory' || type === 'url') return
    this.serve('$SYS.REQ.CLAIMS.UPDATE', (request) => this.update(request))
    this.serve('$SYS.REQ.CLAIMS.DELETE', (request) => this.delete(request))
    this.serve('$SYS.REQ.CLAIMS.LIST', (request) => this.answer(request, { data: this.entries().map(([key]) => key) }))
    if (type === 'cache') return
    this.serve('$SYS.REQ.CLAIMS.PACK', (request) => this.pack(request))
    this.serve(lookupSubject('*'), ({ key = '', respond }) => respond(accounts.resolver.store.get(key) ?? ''))
  }

  close(): void {
    for (const subscription of this.subscriptions) subscription.unsubscribe()
  }

  private serve(subject: string, handle: (request: Request) => void | Promise<void>): void {
    const keyPosition = subject.split('.').indexOf('*')
    const subscription = this.system.bus.subscribe(subject, (message, sender) => {
      if (sender === undefined) return
      const reply = message.reply()
      const respond = (payload: string): void => void (reply && this.system.bus.publish(reply, payload))
      void handle({ key: message.subject().split('.')[keyPosition], body: Buffer.from(message.payload()), respond })
    })
    this.subscriptions.push(subscription)
  }

  private async update(request: Request): Promise<void> {
    const { accounts } = this
    const { type } = accounts.resolver.settings
    const suffix = type === 'cache' ? ' cache' : ''
    let claims: AccountClaims | undefined
    try {
      claims = accounts.verify(request.body.toString().trim(), request.key)
      const isInUse = accounts.claimsOf(claims.sub) ?? accounts.resolver.store.get(claims.sub)
      if (type !== 'full' && !isInUse) return this.succeed(request, `jwt update${suffix} skipped`, claims.sub)
      await accounts.update(claims)
      this.succeed(request, `jwt updated${suffix}`, claims.sub)
    } catch (error) {
      this.fail(
        request,
        `jwt update${suffix} resulted in error - ${messageOf(error)}`,
        claims?.sub ?? request.key ?? 'n/a',
      )
    }
  }

  /** The request is a JWT that an operator's key issued to itself, with the accounts in `nats.accounts`. */
  private async delete(request: Request): Promise<void> {
    const { resolver, settings } = this.accounts
    let signer = ''
    try {
      const { payload } = verifyJwt(request.body.toString().trim())
      const keys = v.safeParse(DeletedAccounts, payload.nats.accounts)
      const problem = timeProblem(payload, this.clock.wallMs())
      signer = payload.sub
      if (!('dir' in resolver.settings) || resolver.settings.deletion === 'refused') {
        throw new Error('delete must be enabled in server config')
      }
      if (payload.iss !== signer) throw new Error('not self signed')
      if (!settings.trustedKeys.includes(signer)) throw new Error('not trusted')
      if (problem) throw new Error(`the request ${problem}`)
      if (!keys.success) throw new Error('malformed request')
      if (keys.output.includes(this.system.name)) throw new Error('not allowed to delete system account')
      for (const key of keys.output) await this.accounts.delete(key)
      this.succeed(request, `deleted ${keys.output.length} accounts`)
    } catch (error) {
      this.fail(request, `delete accounts request by ${signer} failed - ${messageOf(error)}`)
    }
  }

  /** One `key|jwt` a message, then an empty one. An asker that sends the digest of what is stored needs none. */
  private pack({ body, respond }: Request): void {
    const entries = this.entries()
    const digest = Buffer.alloc(32)
    for (const [, token] of entries) {
      for (const [index, byte] of createHash('sha256').update(token).digest().entries()) digest[index] ^= byte
    }
    if (!digest.equals(body)) for (const entry of entries) respond(entry.join('|'))
    respond('')
  }

  /** In the order of use, which reading them in turn leaves as it is. */
  private entries(): [key: string, token: string][] {
    const { store } = this.accounts.resolver
    return store.keys().map((key) => [key, store.get(key) ?? ''])
  }

  private succeed(request: Request, message: string, account?: string): void {
    this.log.debug(account ? `${message} - ${account}` : message)
    this.answer(request, { data: { account, code: 200, message } })
  }

  private fail(request: Request, description: string, account?: string): void {
    this.log.error(description)
    this.answer(request, { error: { account, code: 500, description } })
  }

  private answer({ respond }: Request, body: object): void {
    respond(JSON.stringify({ server: this.letterhead.server(), ...body }))
  }
}
