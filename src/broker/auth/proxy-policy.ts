import type { Challenge, ListenerType } from '../connection/admission.js'
import { verifySignature } from './nkeys.js'
import { type Applicant, type Grant, type Policy, Refusal } from './policy.js'

const NO_CHALLENGE = { timeoutMs: Infinity, needsCredentials: false }

/** Adds trusted proxies to another policy. A proxy vouches for a connection by signing its nonce into CONNECT. */
export class ProxyPolicy implements Policy {
  constructor(
    private readonly inner: Policy,
    private readonly trustedKeys: string[],
  ) {}

  challenge(type: ListenerType): Challenge | undefined {
    const challenge = this.inner.challenge(type)
    return this.trustedKeys.length > 0 ? { ...(challenge ?? NO_CHALLENGE), needsNonce: true } : challenge
  }

  prepare(applicant: Applicant): Promise<void> {
    return this.inner.prepare(applicant)
  }

  decide(applicant: Applicant): Grant {
    const proxyKey = this.proxyOf(applicant)
    const grant = this.inner.decide(applicant)
    if (grant.needsProxy && !proxyKey)
      throw new Refusal('the user may only connect through a trusted proxy', 'proxyMissing')
    return { ...grant, badge: { ...grant.badge, proxyKey } }
  }

  private proxyOf({ options: { proxy_sig: signature }, arrival: { nonce } }: Applicant): string | undefined {
    if (signature === '' || this.trustedKeys.length === 0) return undefined
    const key = nonce && this.trustedKeys.find((each) => verifySignature(each, nonce, signature))
    if (!key) throw new Refusal('no trusted proxy signed its nonce', 'proxyUntrusted')
    return key
  }
}
