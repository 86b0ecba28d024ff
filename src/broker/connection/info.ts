import { API_LEVEL } from '../../protocol/api/account.js'
import { type Identity, MIDGE_VERSION, SERVER_VERSION } from '../identity.js'
import type { BrokerSettings } from '../options.js'
import type { Arrival } from './admission.js'

export type InfoSettings = Pick<
  BrokerSettings,
  | 'tls'
  | 'websocket'
  | 'allowsPlainClients'
  | 'isBehindTlsProxy'
  | 'jetstream'
  | 'domain'
  | 'advertised'
  | 'refusesHeaders'
>

/** What a later INFO may tell one client. */
export interface InfoNews {
  ldm?: true
  /** These three answer its first PING. */
  connect_info?: true
  remote_account?: string
  acc_is_sys?: true
}

/** What INFO says besides the settings. */
export interface InfoFacts {
  identity: Identity
  port: number
  needsCredentials: boolean
  isLameDuck: boolean
  arrival: Arrival
  clientHost: string | undefined
  maxPayload: number
}

/** The INFO operation for one client, without its line end. */
export function infoLine(settings: InfoSettings, facts: InfoFacts, news?: InfoNews): string {
  const { identity, arrival, clientHost, maxPayload } = facts
  const isWebSocket = arrival.type === 'websocket'
  const tls = isWebSocket ? settings.websocket?.tls : settings.tls
  const isTlsOptional = !isWebSocket && tls !== undefined && settings.allowsPlainClients
  const hasJetStream = settings.jetstream ?? true
  const info = {
    server_id: identity.id,
    server_name: identity.name,
    version: SERVER_VERSION,
    proto: 1,
    go: `node${process.versions.node}`,
    host: settings.advertised?.host ?? identity.host,
    port: settings.advertised?.port ?? facts.port,
    headers: !settings.refusesHeaders,
    auth_required: facts.needsCredentials || undefined,
    tls_required: (tls && !isTlsOptional) || undefined,
    tls_available: isTlsOptional || settings.isBehindTlsProxy || undefined,
    tls_verify: tls?.verify || undefined,
    max_payload: maxPayload,
    jetstream: hasJetStream || undefined,
    api_lvl: hasJetStream ? API_LEVEL : undefined,
    domain: settings.domain,
    client_id: arrival.id,
    client_ip: clientHost?.replace(/^::ffff:/, '') || undefined,
    nonce: news ? undefined : arrival.nonce,
    xkey: identity.xkey,
    ldm: facts.isLameDuck || undefined,
    ...news,
    midge: MIDGE_VERSION,
  }
  return `INFO ${JSON.stringify(info)} `
}
