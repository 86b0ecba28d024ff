import type { AccountInfo } from '../../../protocol/api/account.js'
import type { JetStreamApi } from '../api.js'

/** From this API level, which is nats-server 2.15, a server writes and restores backup format 2. */
const FORMAT_2_LEVEL = 5

/** What decides how data can be taken from a server, or brought to it. */
export interface Abilities {
  account: AccountInfo
  level: number
  hasFormat2: boolean
  isMidge: boolean
  /** Unknown for the API of another domain. */
  isCluster: boolean | undefined
  maxPayload: number
}

export async function abilitiesOf(api: JetStreamApi): Promise<Abilities> {
  const account = await api.request<AccountInfo>('INFO')
  const { info } = api.nc
  const level = account.api.level ?? 0
  return {
    account,
    level,
    hasFormat2: level >= FORMAT_2_LEVEL,
    isMidge: info !== undefined && 'midge' in info,
    isCluster: api.isRemote ? undefined : Boolean(info?.cluster),
    maxPayload: info?.max_payload ?? Infinity,
  }
}
