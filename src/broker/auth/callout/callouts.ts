import { randomBytes } from 'node:crypto'

import { messageOf } from '../../../failure.js'
import { encodeHeaders } from '../../../protocol/headers.js'
import { formatDuration } from '../../../timers/duration.js'
import { ExpiringCache } from '../../../timers/expiring-cache.js'
import type { AccountRegistry } from '../../accounts/registry.js'
import type { Clocks } from '../../clocks.js'
import type { Arrival } from '../../connection/admission.js'
import type { ConnectOptions } from '../../connection/connect-options.js'
import type { Letterhead } from '../../letterhead.js'
import { Asker } from '../../routing/asker.js'
import { type CalloutAnswerClaims, readCalloutAnswer, readUserClaims, type UserClaims } from '../claims.js'
import { timeProblem } from '../jwt.js'
import { encodePublicKey } from '../nkeys.js'
import { type Applicant, CalloutRefusal, type Grant } from '../policy.js'
import type { ServerKeys } from '../server-keys.js'
import { type RequestFacts, unsignedRequest } from './request.js'
import type { Seal } from './seal.js'

export const CALLOUT_SUBJECT = '$SYS.REQ.USER.AUTH'
const SEALS_KEPT = 1000
const SHOWN_ERROR_LENGTH_MAX = 500

/** Whom to ask, and whose answer counts. */
export interface Service extends Pick<RequestFacts, 'issuer' | 'timeoutMs'> {
  account: string
  xkey: string | undefined
  isSigner(answer: CalloutAnswerClaims): boolean
}

/** A service's yes to one CONNECT. */
export interface Verdict {
  user: UserClaims
  serviceAccount: string
  /** What the client's own credentials demanded. */
  needsProxy: boolean
}

/** Asks callout services about clients, and keeps their verdicts, so that a reload need not ask again. */
export class Callouts {
  private readonly asker: Asker
  private readonly seals: ExpiringCache<string, Seal>
  private readonly verdicts = new WeakMap<Arrival, Verdict & { options: ConnectOptions }>()
  private isClosed = false

  constructor(
    private readonly keys: ServerKeys,
    private readonly letterhead: Pick<Letterhead, 'server'>,
    private readonly accounts: Pick<AccountRegistry, 'get'>,
    private readonly clocks: Clocks,
  ) {
    this.asker = new Asker(clocks.connectionClock)
    this.seals = new ExpiringCache(clocks.connectionClock, { limit: SEALS_KEPT })
  }

  verdictOn({ arrival, options }: Applicant): Verdict | undefined {
    const verdict = this.verdicts.get(arrival)
    return verdict?.options === options ? verdict : undefined
  }

  /** Throws a CalloutRefusal unless the service says yes, and `check` accepts that. */
  async ask(
    applicant: Applicant,
    service: Service,
    brought: { sentinel?: RequestFacts['sentinel']; needsProxy: boolean },
    check: (verdict: Verdict) => unknown,
  ): Promise<void> {
    const { arrival, options } = applicant
    try {
      const user = await this.exchange(applicant, service, brought.sentinel)
      const verdict = { user, serviceAccount: service.account, needsProxy: brought.needsProxy }
      await check(verdict)
      this.verdicts.set(arrival, { ...verdict, options })
    } catch (error) {
      throw new CalloutRefusal(`callout: ${messageOf(error)}`, service.account)
    }
  }

  close(): void {
    this.isClosed = true
    this.asker.abort()
  }

  private async exchange(
    applicant: Applicant,
    service: Service,
    sentinel: RequestFacts['sentinel'],
  ): Promise<UserClaims> {
    const { keys } = this
    const { issuer, timeoutMs } = service
    const seal = service.xkey === undefined ? undefined : await this.sealFor(service.xkey)
    const bus = this.accounts.get(service.account)?.bus
    if (!bus || this.isClosed) throw new Error(`the account ${service.account} is gone`)

    const userKey = encodePublicKey(randomBytes(32), 'user')
    const xkey = seal && keys.xkey
    // The service reads the request's times by its own clock, which no test drives.
    const nowMs = this.clocks.realClock.wallMs()
    const unsigned = unsignedRequest(applicant, {
      server: this.letterhead.server(),
      xkey,
      issuer,
      userKey,
      sentinel,
      nowMs,
      timeoutMs,
    })
    const request = `${unsigned}.${keys.sign(unsigned)}`
    const answer = await this.asker.ask(bus, {
      subject: CALLOUT_SUBJECT,
      payload: seal?.close(request) ?? request,
      headers: xkey && encodeHeaders([['Nats-Server-Xkey', xkey]]),
      timeoutMs,
    })
    if (!answer)
      throw new Error(`no service listens on ${CALLOUT_SUBJECT}, or none answered within ${formatDuration(timeoutMs)}`)
    return this.readAnswer(answer, service, seal, userKey)
  }

  private readAnswer(answer: Buffer, service: Service, seal: Seal | undefined, userKey: string): UserClaims {
    if (answer.length === 0) throw new Error('the service refused it, and gave no reason')
    const isSealed = seal !== undefined && answer.toString('latin1', 0, 3) !== 'eyJ'
    const token = isSealed ? seal.open(answer) : answer.toString()
    if (token === undefined) throw new Error("the answer is not sealed with the service's xkey")
    const claims = readCalloutAnswer(token)
    if (claims.sub !== userKey) throw new Error('the answer is meant for another connection')
    if (claims.aud !== this.keys.id) throw new Error('the answer is meant for another server')
    // Only the service can have sealed it, whichever key it signs with.
    if (!isSealed && !service.isSigner(claims)) throw new Error(`the answer is signed by ${claims.iss}, which may not`)
    const problem = timeProblem(claims, this.clocks.realClock.wallMs())
    if (problem) throw new Error(`the answer ${problem}`)
    if (claims.nats.error)
      throw new Error(`the service refused it: ${claims.nats.error.slice(0, SHOWN_ERROR_LENGTH_MAX)}`)
    const user = readUserClaims(claims.nats.jwt)
    if (user.sub !== userKey) throw new Error("the user's JWT is meant for another connection")
    return user
  }

  private async sealFor(xkey: string): Promise<Seal> {
    const { Seal } = await import('./seal.js')
    const seal = this.seals.get(xkey) ?? new Seal(this.keys.curveSecret, xkey)
    this.seals.set(xkey, seal)
    return seal
  }
}

/** Turns what a JWT grants into what a callout does. A limit that the service leaves out, or at zero, is none. */
export function calloutGrant(grant: Grant, { user, needsProxy }: Verdict, { options }: Applicant): Grant {
  return {
    ...grant,
    badge: { ...grant.badge, user: user.name || options.nkey || options.user || user.sub },
    payloadBytesMax: grant.payloadBytesMax || undefined,
    subscriptionsMax: grant.subscriptionsMax || undefined,
    needsProxy: grant.needsProxy || needsProxy,
  }
}

/** For a user of a service's account: a request that it forged would get it a signed JWT. */
export function withoutCalloutSubject(grant: Grant): Grant {
  const { publish } = grant.permissions ?? {}
  const deny = [...(publish?.deny ?? []), CALLOUT_SUBJECT]
  return { ...grant, permissions: { ...grant.permissions, publish: { ...publish, deny } } }
}
