import { GLOBAL_ACCOUNT } from '../accounts/account.js'
import type { SecuritySettings, UserSettings } from '../config/security-settings.js'
import type { Challenge, ListenerType } from '../connection/admission.js'
import { userOfCertificate } from './certificate-names.js'
import { authTimeoutMs, type ListenerLogins, loginOf } from './login.js'
import { verifySignature } from './nkeys.js'
import { type Applicant, checkConnectionType, type Grant, type Policy, Refusal } from './policy.js'
import type { SecretChecker } from './secrets.js'

/** Who a client says it is, and the secret that it must match, if any. */
interface Claim {
  user?: UserSettings
  name?: string
  secret?: { configured: string; offered: string }
}

/** Admits the users, or the one token, that the configuration lists. */
export class UserPolicy implements Policy {
  private readonly users: Map<string, UserSettings>
  private readonly hasNkeys: boolean
  /** A file that only adds a system account leaves the global account open, as in nats-server. */
  private readonly isGlobalAccountOpen: boolean

  constructor(
    private readonly settings: ListenerLogins,
    { users, accounts, systemAccount, login }: SecuritySettings,
    private readonly secrets: SecretChecker,
  ) {
    this.users = new Map(users.map((user) => [user.name, user]))
    this.hasNkeys = users.some((user) => user.isNkey)
    this.isGlobalAccountOpen = accounts.length === 1 && accounts[0].name === systemAccount && !login.isDeclared
  }

  challenge(type: ListenerType): Challenge | undefined {
    const { user, token, noAuthUser } = loginOf(this.settings, type)
    if (this.users.size === 0 && !user && !token) return undefined
    const isOpen =
      !this.mapsCertificates(type) && (noAuthUser !== undefined || (this.isGlobalAccountOpen && !user && !token))
    return { timeoutMs: authTimeoutMs(this.settings, type), needsCredentials: !isOpen, needsNonce: this.hasNkeys }
  }

  async prepare(applicant: Applicant): Promise<void> {
    const { secret } = this.claimOf(applicant)
    if (secret) await this.secrets.prove(secret.configured, secret.offered, () => applicant.closeReason === undefined)
  }

  decide(applicant: Applicant): Grant {
    const { user, name = user?.name, secret } = this.claimOf(applicant)
    if (secret && !this.secrets.matches(secret.configured, secret.offered)) {
      throw new Refusal(name ? `wrong password for the user ${JSON.stringify(name)}` : 'wrong token')
    }
    checkConnectionType(user?.connectionTypes ?? [], applicant)
    return {
      account: user?.account ?? GLOBAL_ACCOUNT,
      badge: { user: name },
      permissions: user?.permissions,
      needsProxy: this.needsProxy(user, applicant),
    }
  }

  /** The configured user that a client says it is, rightly or not. */
  claimedBy(applicant: Applicant): { name?: string; needsProxy: boolean } {
    let claim: Claim = {}
    try {
      claim = this.claimOf(applicant)
    } catch (error) {
      if (!(error instanceof Refusal)) throw error
    }
    return { name: claim.name ?? claim.user?.name, needsProxy: this.needsProxy(claim.user, applicant) }
  }

  private needsProxy(user: UserSettings | undefined, { arrival }: Applicant): boolean {
    const logins = [loginOf(this.settings, arrival.type), this.settings.security?.login]
    return user ? user.needsProxy : logins.some((login) => login?.needsProxy)
  }

  /** Names that are not configured stay out of the log: people mistake the user field for the password's. */
  private claimOf({ options, arrival }: Applicant): Claim {
    const challenge = this.challenge(arrival.type)
    const login = loginOf(this.settings, arrival.type)
    if (!challenge) return {}
    if (options.nkey !== '' && this.hasNkeys) {
      const user = this.users.get(options.nkey)
      if (!user?.isNkey) throw new Refusal('unknown nkey')
      if (arrival.nonce && verifySignature(user.name, arrival.nonce, options.sig)) return { user }
      throw new Refusal(`the nonce is not signed by ${user.name}`)
    }
    if (this.mapsCertificates(arrival.type)) {
      const names = [...this.users.values()].filter((user) => !user.isNkey).map((user) => user.name)
      const name = arrival.tls?.certificate && userOfCertificate(arrival.tls.certificate, names)
      if (name === undefined) throw new Refusal('its certificate names no user')
      return { user: this.users.get(name) }
    }
    if (!options.user && !options.pass && !options.auth_token) {
      if (challenge.needsCredentials) throw new Refusal('no credentials')
      return { user: login.noAuthUser === undefined ? undefined : this.users.get(login.noAuthUser) }
    }
    const user = this.users.get(options.user)
    if (user && !user.isNkey) return { user, secret: { configured: user.password, offered: options.pass } }
    if (login.token) return { secret: { configured: login.token, offered: options.auth_token } }
    if (!login.user || options.user !== login.user) throw new Refusal('unknown user')
    return { name: login.user, secret: { configured: login.password ?? '', offered: options.pass } }
  }

  private mapsCertificates(type: ListenerType): boolean {
    return (type === 'websocket' ? this.settings.websocket : this.settings)?.tls?.mapsUsers ?? false
  }
}
