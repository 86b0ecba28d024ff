import { createCurve, fromPublic } from '@nats-io/nkeys'
import { connect } from '@nats-io/transport-node'

import { signJwt } from './keys.js'
import { closeAfterTest } from './login.js'

const NO_LIMITS = { subs: -1, data: -1, payload: -1 }

export const newXkey = () => createCurve()

/**
 * An authorization service, as ADR-26 describes one. `decide` gets a request's claims and says what to answer:
 * `{ user, fields, signer }` for the user's JWT, and `{ error, envelope, envelopeNats, envelopeSigner }` for the answer
 * around it. `raw` is sent as it is, `edit` changes the finished answer, and undefined is silence.
 */
export async function calloutService(server, login, { issuer, xkey = undefined, decide }) {
  const nc = await connect({
    servers: server.url ?? `127.0.0.1:${server.port}`,
    timeout: 30_000,
    reconnect: false,
    ...login,
  })
  closeAfterTest(() => nc.close())
  const requests = []
  const serve = async (message) => {
    const serverXkey = message.headers?.get('Nats-Server-Xkey')
    const token = Buffer.from(xkey ? xkey.open(message.data, serverXkey) : message.data).toString()
    const [header, body, signature] = token.split('.')
    const claims = JSON.parse(Buffer.from(body, 'base64url').toString())
    const isSigned = () =>
      fromPublic(claims.iss).verify(Buffer.from(`${header}.${body}`), Buffer.from(signature, 'base64url'))
    requests.push({ ...claims, isSigned, serverXkey })

    const verdict = await decide(claims.nats)
    if (!verdict) return
    const { user = {}, fields = {}, signer = issuer, error, envelope, envelopeNats, envelopeSigner = issuer } = verdict
    const subject = { publicKey: claims.nats.user_nkey }
    const content = error ? { error } : { jwt: signJwt('user', subject, signer, { ...NO_LIMITS, ...user }, fields) }
    const answer = signJwt(
      'authorization_response',
      subject,
      envelopeSigner,
      { ...content, ...envelopeNats },
      { aud: claims.nats.server_id.id, ...envelope },
    )
    const edited = Buffer.from(verdict.raw ?? verdict.edit?.(answer) ?? answer)
    const sealer = 'sealer' in verdict ? verdict.sealer : xkey
    message.respond(sealer ? sealer.seal(edited, serverXkey) : edited)
  }
  nc.subscribe('$SYS.REQ.USER.AUTH', { callback: (_, message) => void serve(message) })
  await nc.flush()
  return { nc, requests }
}
