import { messageOf } from '../../failure.js'
import type { Timer } from '../../timers/scheduler.js'
import type { Account } from '../accounts/account.js'
import type { AccountRegistry } from '../accounts/registry.js'
import type { Clocks } from '../clocks.js'
import type { Challenge, ListenerType } from '../connection/admission.js'
import type { Connection } from '../connection/connection.js'
import type { Guard } from '../connection/reception.js'
import type { Roster } from '../connection/roster.js'
import type { Log } from '../log.js'
import { Permissions } from './permissions.js'
import { CalloutRefusal, type Dismissal, DISMISSALS, type Grant, type Policy, Refusal } from './policy.js'

/** How long a client that has sent CONNECT may wait for its turn at bcrypt, its account or a callout. */
const DECISION_TIMEOUT_MS = 30_000

/** Holds connections to a policy: when they arrive, when their credentials expire, and when the policy changes. */
export class Gate implements Guard {
  /** For each connection, its deadline to authenticate or the expiry of its credentials. */
  private readonly deadlines = new Map<Connection, Timer>()

  constructor(
    private policy: Policy,
    private readonly connections: Pick<Roster, 'events' | 'values' | 'of' | 'admit'>,
    private readonly accounts: Pick<AccountRegistry, 'get' | 'values'>,
    private readonly clocks: Clocks,
    private readonly log: Log,
  ) {
    connections.events.on('open', (connection) => {
      const challenge = this.challenge(connection.arrival.type)
      if (challenge) this.setDeadline(connection, challenge.timeoutMs, 'timeout')
    })
    connections.events.on('close', (connection) => {
      this.setDeadline(connection, Infinity, 'timeout')
      connection.permissions?.close()
    })
  }

  challenge(type: ListenerType): Challenge | undefined {
    return this.policy.challenge(type)
  }

  async authenticate(connection: Connection): Promise<void> {
    if (!connection.admitted) this.setDeadline(connection, DECISION_TIMEOUT_MS, 'timeout')
    try {
      await this.policy.prepare(connection)
    } catch (error) {
      const witness = error instanceof CalloutRefusal && this.accounts.get(error.account)
      if (witness) this.connections.events.emit('calloutRefusal', connection, witness, error.message)
      return this.dismiss(connection, 'violation', messageOf(error))
    }
    this.judge(connection)
  }

  authenticateWithoutConnect(connection: Connection): void {
    if (!this.challenge(connection.arrival.type)?.needsCredentials) this.judge(connection)
    else this.dismiss(connection, 'violation', 'it sent a command before CONNECT')
  }

  /** Holds every connection to a policy that has changed. */
  async enforce(policy: Policy): Promise<void> {
    this.policy = policy
    const reviews = [...this.connections.values()].map(async (connection) => {
      // A resolver that is down now is no reason to drop a client; the claims at hand decide.
      if (connection.admitted) await this.policy.prepare(connection).catch(() => {})
      if (connection.admitted) this.judge(connection, connection.account)
    })
    await Promise.all(reviews)
    for (const account of this.accounts.values()) this.shed(account)
  }

  /** Holds an account's connections to its new claims. */
  review(account: Account): void {
    for (const connection of [...this.connections.of(account)]) this.judge(connection, account)
    this.shed(account)
  }

  private judge(connection: Connection, requiredAccount?: Account): void {
    if (connection.closeReason !== undefined) return
    let grant: Grant
    try {
      grant = this.policy.decide(connection)
    } catch (error) {
      const dismissal = error instanceof Refusal ? error.dismissal : 'violation'
      const mayBeTold = connection.admitted || DISMISSALS[dismissal][1] === DISMISSALS.violation[1]
      return this.dismiss(connection, mayBeTold ? dismissal : 'violation', messageOf(error))
    }
    const account = this.accounts.get(grant.account) as Account
    const members = this.connections.of(account)
    // Its library reconnects and subscribes again, which an -ERR would stop it from doing.
    if (requiredAccount && account !== requiredAccount) return connection.close('Client Closed')
    if (!members.has(connection) && members.size >= (account.settings?.connectionsMax ?? Infinity)) {
      return this.dismiss(connection, 'accountFull', `the account ${account.name} is full`)
    }
    this.admit(connection, account, grant)
  }

  private admit(connection: Connection, account: Account, grant: Grant): void {
    const { permissions, expiresAtMs = Infinity } = grant
    this.connections.admit(connection, account, grant.badge)
    connection.applyLimits(
      Math.min(grant.payloadBytesMax ?? Infinity, account.settings?.payloadBytesMax ?? Infinity),
      Math.min(grant.subscriptionsMax ?? Infinity, account.settings?.subscriptionsMax ?? Infinity),
    )
    connection.expiresAtMs = expiresAtMs
    this.setDeadline(connection, expiresAtMs - this.clocks.clock.wallMs(), 'userExpired')

    // Permissions that stay the same keep the responses that the client still owes.
    if (JSON.stringify(permissions) === JSON.stringify(connection.permissions?.settings)) return
    connection.permissions?.close()
    connection.permissions = permissions && new Permissions(permissions, this.clocks.connectionClock)
    for (const subscription of connection.subscriptions.values()) {
      const { subject, queue, sid } = subscription
      if (connection.permissions?.canSubscribe(subject, queue) ?? true) continue
      connection.unsubscribe(subscription)
      connection.deny(`Subscription to ${JSON.stringify(subject)} (sid ${JSON.stringify(sid)})`)
    }
  }

  /** The newest connections leave an account whose limit was lowered. */
  private shed(account: Account): void {
    for (const connection of [...this.connections.of(account)].slice(account.settings?.connectionsMax ?? Infinity)) {
      this.dismiss(connection, 'accountFull', `the account ${account.name} is full`)
    }
  }

  private setDeadline(connection: Connection, delayMs: number, dismissal: 'timeout' | 'userExpired'): void {
    this.deadlines.get(connection)?.stop()
    this.deadlines.delete(connection)
    if (delayMs === Infinity) return
    const [clock, reason] =
      dismissal === 'timeout'
        ? [this.clocks.connectionClock, 'it took too long']
        : [this.clocks.clock, 'its credentials expired']
    this.deadlines.set(
      connection,
      clock.after(delayMs, () => this.dismiss(connection, dismissal, reason)),
    )
  }

  private dismiss(connection: Connection, dismissal: Dismissal, reason: string): void {
    if (connection.closeReason !== undefined) return
    const [closeReason, errorText] = DISMISSALS[dismissal]
    this.log.error(`${connection.label} - authentication error - ${reason}`)
    connection.close(closeReason, errorText)
  }
}
