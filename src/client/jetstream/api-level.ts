import type { AccountInfo } from '../../protocol/api/account.js'
import type { JetStreamApi } from './api.js'
import { ApiRefusal, JetStreamError } from './errors.js'

const RELEASES = { 4: '2.14', 5: '2.15' }

/** A server is silent on an operation that is newer than it. This says so, where silence would suggest an outage. */
export async function requireLevel<Result>(
  api: JetStreamApi,
  level: keyof typeof RELEASES,
  action: string,
  request: Promise<Result>,
  knownLevel?: number,
): Promise<Result> {
  try {
    return await request
  } catch (error) {
    if (error instanceof ApiRefusal) throw error
    const ownLevel =
      knownLevel ??
      (await api.request<AccountInfo>('INFO').then(
        (info) => info.api.level ?? 0,
        () => Infinity,
      ))
    if (ownLevel >= level) throw error
    throw new JetStreamError(
      'unsupported',
      `This server cannot ${action}: that came with nats-server ${RELEASES[level]}`,
    )
  }
}
