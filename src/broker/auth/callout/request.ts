import { randomUUID } from 'node:crypto'

import type { ServerIdentity } from '../../../protocol/monitor.js'
import type { Badge } from '../../connection/admission.js'
import type { Applicant } from '../policy.js'

const HEADER = { typ: 'JWT', alg: 'ed25519-nkey' }
const AUDIENCE = 'nats-authorization-request'

export interface RequestFacts {
  server: ServerIdentity
  /** Given if the request is to be sealed. */
  xkey: string | undefined
  /** The key that the service signs for. */
  issuer: string
  /** Fresh for each request. The answer must name it, so it fits no other connection. */
  userKey: string
  /** From the JWT that the client brought, in operator mode. */
  sentinel: (Badge & { token: string }) | undefined
  nowMs: number
  timeoutMs: number
}

/** The request for one client, as a JWT without its signature. ADR-26 gives the fields. */
export function unsignedRequest({ options, arrival, host }: Applicant, facts: RequestFacts): string {
  const { server, xkey, sentinel, nowMs } = facts
  const { nkey, sig, auth_token, user, pass, name, lang, version, protocol } = options
  const { tls } = arrival
  const claims = {
    aud: AUDIENCE,
    exp: Math.ceil((nowMs + facts.timeoutMs) / 1000),
    jti: randomUUID(),
    iat: Math.floor(nowMs / 1000),
    iss: server.id,
    sub: facts.issuer,
    nats: {
      server_id: { name: server.name, host: server.host, id: server.id, version: server.ver, tags: server.tags, xkey },
      user_nkey: facts.userKey,
      client_info: {
        host,
        id: arrival.id,
        user: nkey || user || sentinel?.user || (auth_token && '[REDACTED]'),
        name,
        tags: sentinel?.tags,
        name_tag: sentinel?.nameTag,
        kind: 'Client',
        type: arrival.type,
        nonce: sig && arrival.nonce,
      },
      connect_opts: {
        jwt: sentinel?.token ?? options.jwt,
        nkey,
        sig,
        auth_token,
        user,
        pass,
        name,
        lang,
        version,
        protocol,
      },
      client_tls: tls && { version: tls.version, cipher: tls.cipherSuite, verified_chains: tls.chain && [tls.chain()] },
      type: 'authorization_request',
      version: 2,
    },
  }
  return [HEADER, claims]
    .map((part) => Buffer.from(JSON.stringify(part, withoutEmptyText)).toString('base64url'))
    .join('.')
}

function withoutEmptyText(_key: string, value: unknown): unknown {
  return value === '' ? undefined : value
}
