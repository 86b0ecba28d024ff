import type { NatsConnection, NatsConnectionImpl } from '@nats-io/nats-core/internal'

import type { AccountInfo } from '../protocol/api/account.js'
import { msToNs } from '../timers/duration.js'
import { systemClock } from '../timers/system-clock.js'
import { apiOptions, JetStreamApi } from './jetstream/api.js'
import { roundTrip } from './publisher.js'
import type { ConnectionTarget } from './target.js'

type SubjectRules = { allow?: string[]; deny?: string[] }

export interface AccountReport {
  user?: string
  account?: string
  expires_ns?: number
  permissions?: { publish?: SubjectRules; subscribe?: SubjectRules }
  connection: {
    client_id?: number
    client_ip?: string
    rtt_ns: number
    headers: boolean
    max_payload?: number
    address: string
    server_id?: string
    server_name?: string
    server_version?: string
    cluster?: string
    tls: boolean
  }
  jetstream: AccountInfo | null
  /** Why `jetstream` is null. */
  jetstream_problem?: string
}

/** What the server tells of this user, this connection and the account's JetStream. Each part may be refused alone. */
export async function accountReport(connection: NatsConnection, target: ConnectionTarget): Promise<AccountReport> {
  const startedAtMs = systemClock.nowMs()
  await roundTrip(connection, target.timeoutMs)
  const rttNs = msToNs(systemClock.nowMs() - startedAtMs)

  type UserInfo = Pick<AccountReport, 'user' | 'account' | 'permissions'> & { expires?: number }
  const [user, jetstream] = await Promise.all([
    connection
      .request('$SYS.REQ.USER.INFO', '', { timeout: target.timeoutMs })
      .then((reply) => reply.json<{ data?: UserInfo }>().data)
      .catch(() => undefined),
    new JetStreamApi(connection, apiOptions(target)).request<AccountInfo>('INFO').catch((error: Error) => error),
  ])
  const {
    client_id,
    client_ip,
    headers = false,
    max_payload,
    server_id,
    server_name,
    version,
    cluster,
  } = connection.info ?? {}
  const tls = (connection as NatsConnectionImpl).protocol.transport.isEncrypted()
  const server = { address: connection.getServer(), server_id, server_name, server_version: version, cluster, tls }
  return {
    // Older servers give a token as the user's name.
    user: user?.user && user.user === target.token ? '***' : user?.user || undefined,
    account: user?.account,
    expires_ns: user?.expires || undefined,
    permissions: user?.permissions,
    connection: { client_id, client_ip, rtt_ns: rttNs, headers, max_payload, ...server },
    ...(jetstream instanceof Error ? { jetstream: null, jetstream_problem: jetstream.message } : { jetstream }),
  }
}
