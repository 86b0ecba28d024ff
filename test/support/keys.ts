import { generateKeyPairSync, randomUUID, sign } from 'node:crypto'

import { Prefix } from '@nats-io/nkeys'
import { Codec } from '@nats-io/nkeys/lib/codec.js'

const PREFIXES = { operator: Prefix.Operator, account: Prefix.Account, user: Prefix.User }
const NO_LIMITS = { subs: -1, data: -1, payload: -1 }

export const nowSeconds = () => Math.floor(Date.now() / 1000)

/** An nkey that signs with node:crypto, since the official library takes tens of milliseconds each time. */
export function newKey(role) {
  const { privateKey } = generateKeyPairSync('ed25519')
  const raw = Buffer.from(privateKey.export({ format: 'jwk' }).x, 'base64url')
  return {
    publicKey: Buffer.from(Codec.encode(PREFIXES[role], raw)).toString(),
    sign: (text) => sign(null, Buffer.from(text), privateKey).toString('base64url'),
  }
}

/** `fields` are standard ones, such as `exp`. */
export function signJwt(type, subject, signer, nats = {}, fields = {}) {
  const claims = {
    jti: randomUUID(),
    iat: nowSeconds() - 3600,
    iss: signer.publicKey,
    sub: subject.publicKey,
    name: type,
  }
  const signed = [
    { typ: 'JWT', alg: 'ed25519-nkey' },
    { ...claims, ...fields, nats: { ...nats, type, version: 2 } },
  ]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.')
  return `${signed}.${signer.sign(signed)}`
}

/** `issue` signs other claims for the same account. */
export function newAccount(signer, nats = {}, fields = {}) {
  const key = newKey('account')
  const issue = ({ limits, ...rest } = {}, newFields = {}, newSigner = signer) => {
    const open = { ...NO_LIMITS, conn: -1, leaf: -1, imports: -1, exports: -1, wildcards: true }
    return signJwt('account', key, newSigner, { limits: { ...open, ...limits }, ...rest }, newFields)
  }
  return { ...key, issue, jwt: issue(nats, fields) }
}

/** `credentials` gives the CONNECT options for an INFO. */
export function newUser(signer, nats = {}, fields = {}) {
  const key = newKey('user')
  const jwt = signJwt('user', key, signer, { ...NO_LIMITS, ...nats }, fields)
  return { ...key, jwt, credentials: ({ nonce }) => ({ jwt, sig: key.sign(nonce) }) }
}

/** An operator with its system account. `config` adds a resolver and preloaded accounts to what names them. */
export function newOperator(nats = {}) {
  const key = newKey('operator')
  const system = newAccount(key)
  const jwt = signJwt('operator', key, key, { system_account: system.publicKey, ...nats })
  const config = (resolver, accounts = undefined) => `
    authorization { timeout: 30 }
    operator: ${jwt}
    resolver: ${resolver}
    ${accounts ? `resolver_preload { ${[system, ...accounts].map((each) => `${each.publicKey}: ${each.jwt}`).join('\n')} }` : ''}
  `
  return { ...key, jwt, system, systemUser: newUser(system), config }
}
