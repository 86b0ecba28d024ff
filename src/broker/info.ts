import { API_LEVEL } from '../protocol/api/account.js'
import type { Broker } from './broker.js'
import type { Arrival } from './connection/admission.js'
import { MIDGE_VERSION, SERVER_VERSION } from './identity.js'

/** The INFO operation for one client, without its line end. */
export function infoLine(broker: Broker, arrival: Arrival, clientHost: string | undefined, maxPayload: number): string {
  const { settings } = broker
  const isWebSocket = arrival.type === 'websocket'
  const tls = isWebSocket ? settings.websocket?.tls : settings.tls
  const isTlsOptional = !isWebSocket && tls !== undefined && settings.allowsPlainClients
  const hasJetStream = settings.jetstream ?? true
  const info = {
    server_id: broker.id,
    server_name: broker.name,
    version: SERVER_VERSION,
    proto: 1,
    go: `node${process.versions.node}`,
    host: settings.advertised?.host ?? broker.host,
    port: settings.advertised?.port ?? broker.port,
    headers: !settings.refusesHeaders,
    auth_required: broker.authenticator?.challenge(arrival.type)?.needsCredentials || undefined,
    tls_required: (tls && !isTlsOptional) || undefined,
    tls_available: isTlsOptional || settings.isBehindTlsProxy || undefined,
    tls_verify: tls?.verify || undefined,
    max_payload: maxPayload,
    jetstream: hasJetStream || undefined,
    api_lvl: hasJetStream ? API_LEVEL : undefined,
    domain: settings.domain,
    client_id: arrival.id,
    client_ip: clientHost?.replace(/^::ffff:/, '') || undefined,
    nonce: arrival.nonce,
    ldm: broker.isLameDuck || undefined,
    midge: MIDGE_VERSION,
  }
  return `INFO ${JSON.stringify(info)} `
}
