import type { SystemReply } from '../../protocol/monitor.js'
import type { JetStreamApi } from '../jetstream/api.js'
import { AccountSource } from './account-source.js'
import { HttpSource } from './http-source.js'
import type { MonitorSource } from './source.js'
import { SystemSource } from './system-source.js'

const DEFAULT_ACCOUNT = '$G'
const PROBE_GRACE_MS = 1000

/** The best view of a server that is to be had. */
export interface Access {
  source: MonitorSource
  /** Absent with only a monitoring port. */
  api?: JetStreamApi
  /** The account that the connection is in. */
  account: string
  /** How the connection's reply subjects begin. */
  inbox?: string
}

export async function accessThroughConnection(api: JetStreamApi): Promise<Access> {
  const probe = maySeeServers(api)
  const identity = await whoAmI(api)
  // In an ordinary account a subscriber to `>` turns "no responders" into silence. The later request has had its
  // answer by now, so there is no need to wait out the whole timeout.
  const settled = new AbortController()
  const isSystem = await Promise.race([probe, api.clock.sleep(PROBE_GRACE_MS, settled.signal)])
  settled.abort()
  const source = isSystem ? new SystemSource(api.nc, api.timeoutMs) : new AccountSource(api, identity.account)
  return { source, api, ...identity }
}

/** The connection, if there is one, is used as well, provided that it leads to one of the same servers. */
export async function accessThroughMonitor(source: HttpSource, api?: JetStreamApi): Promise<Access> {
  const servers = await source.servers()
  const { server_id: serverId, cluster } = api?.nc.info ?? {}
  const isSame = servers.some((server) => server.id === serverId || (cluster && server.cluster === cluster))
  return api && isSame ? { source, api, ...(await whoAmI(api)) } : { source, account: DEFAULT_ACCOUNT }
}

async function whoAmI({ nc, timeoutMs }: JetStreamApi): Promise<{ account: string; inbox?: string }> {
  try {
    const answer = await nc.request('$SYS.REQ.USER.INFO', '', { timeout: timeoutMs })
    const { data } = answer.json<SystemReply<{ account: string; account_name?: string }>>()
    return {
      account: data?.account_name || data?.account || DEFAULT_ACCOUNT,
      inbox: answer.subject.replace(/[^.]+$/, ''),
    }
  } catch {
    // Servers before 2.10 do not say, and a user may be forbidden to ask. Only labels depend on it.
    return { account: DEFAULT_ACCOUNT }
  }
}

function maySeeServers({ nc, timeoutMs }: JetStreamApi): Promise<boolean> {
  return nc.request(`$SYS.REQ.SERVER.${nc.info?.server_id}.STATSZ`, '', { timeout: timeoutMs }).then(
    () => true,
    () => false,
  )
}
