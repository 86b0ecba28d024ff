import { setMaxListeners } from 'node:events'

import { messageOf } from '../../../failure.js'
import type { AccountRegistry } from '../../accounts/registry.js'
import type { Clocks } from '../../clocks.js'
import type { OperatorSettings, ResolverSettings } from '../../config/security-settings.js'
import { ClientSubscription } from '../../connection/client-subscription.js'
import type { Log } from '../../log.js'
import { Asker } from '../../routing/asker.js'
import { decodeJwt, JwtError } from '../jwt.js'
import { TokenStore } from './token-store.js'
import { lookUpByUrl } from './url-lookup.js'

/** Anybody can name an account that does not exist, so the lookups that they can cause at once are bounded. */
const LOOKUPS_MAX = 256

export function lookupSubject(accountKey: string): string {
  return `$SYS.REQ.ACCOUNT.${accountKey}.CLAIMS.LOOKUP`
}

/** Where account JWTs come from. The four types differ in what they store, and in whom they ask about the rest. */
export class Resolver {
  readonly store: TokenStore
  private readonly closing = new AbortController()
  private readonly asker: Asker
  private lookups = 0

  constructor(
    public settings: ResolverSettings,
    private readonly accounts: Pick<AccountRegistry, 'system'>,
    private readonly clocks: Clocks,
    private readonly log: Log,
  ) {
    this.store = new TokenStore('dir' in settings ? settings : undefined, clocks.clock, log)
    this.asker = new Asker(clocks.connectionClock)
    setMaxListeners(LOOKUPS_MAX, this.closing.signal)
  }

  /** Asks beyond the store; undefined if nobody has the account. */
  async lookUp(key: string): Promise<string | undefined> {
    const { settings, closing } = this
    const { connectionClock } = this.clocks
    const systemAccount = this.accounts.system
    if (settings.type === 'memory' || closing.signal.aborted) return undefined
    if (this.lookups === LOOKUPS_MAX) throw new Error(`${LOOKUPS_MAX} account lookups are under way already`)
    this.lookups++
    try {
      if (settings.type === 'url') return await lookUpByUrl(settings, key, connectionClock, closing.signal)
      // A full resolver listens on that subject itself.
      const hasClient = systemAccount?.router
        .matchText(lookupSubject(key))
        .find((each) => each instanceof ClientSubscription)
      if (!systemAccount || !hasClient) return undefined
      // An empty answer means that its sender has none.
      const isFinal = (answer: Buffer): boolean => answer.toString().trim() !== ''
      const question = { subject: lookupSubject(key), timeoutMs: settings.timeoutMs, isFinal }
      return (await this.asker.ask(systemAccount.bus, question))?.toString().trim()
    } finally {
      this.lookups--
    }
  }

  /** Brings the store up to date at a start or a reload. `inForce` has the JWTs in use, which a cache may have dropped. */
  async refresh(
    { resolver: settings, preload }: OperatorSettings,
    inForce: Map<string, string | undefined>,
  ): Promise<void> {
    const { store } = this
    this.settings = settings
    if (settings.type === 'url') return void (await Promise.all([...inForce.keys()].map((key) => this.fetchAgain(key))))
    await store.readFolder()
    const preloaded = new Map(preload.map((token) => [decodeJwt(token).payload.sub, token]))
    for (const [key, token] of preloaded) {
      if (settings.type === 'memory' || issuedAt(token) > issuedAt(store.get(key) ?? inForce.get(key)))
        await store.put(key, token)
    }
    if (settings.type === 'memory') for (const key of store.keys()) if (!preloaded.has(key)) await store.remove(key)
  }

  async close(): Promise<void> {
    this.closing.abort()
    this.asker.abort()
    await this.store.close()
  }

  private async fetchAgain(key: string): Promise<void> {
    try {
      const token = await this.lookUp(key)
      await (token === undefined ? this.store.remove(key) : this.store.put(key, token))
    } catch (error) {
      this.log.warn(`Account ${key} keeps its claims: ${messageOf(error)}`)
    }
  }
}

/** A JWT that is missing or damaged is older than any. */
function issuedAt(token: string | undefined): number {
  try {
    const decoded = token === undefined ? undefined : decodeJwt(token)
    return decoded?.isSigned ? decoded.payload.iat : -Infinity
  } catch (error) {
    if (error instanceof JwtError) return -Infinity
    throw error
  }
}
