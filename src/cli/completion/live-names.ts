import type { NatsConnection } from '@nats-io/nats-core'

import type { ConnectionTarget } from '../../client/target.js'
import { systemClock } from '../../timers/system-clock.js'
import { contextNames } from '../contexts/read.js'
import { resolveDestination } from '../destination.js'
import { inheritFlags } from '../global-flags.js'
import type { Invocation } from '../invocation.js'
import type { NameKind, NameLookup, NameScope } from './complete.js'

export const LOOKUP_LIMIT_MS = 2000

/** Names from the server that the line would use. It never starts a broker, and gives none rather than fail or wait long. */
export function liveNames({
  io,
  connections,
  inherited,
}: Pick<Invocation, 'io' | 'connections' | 'inherited'>): NameLookup {
  const lookUp: NameLookup = async (kind, globals, scope) => {
    if (kind === 'context') return contextNames(io.env)
    const destination = resolveDestination(inheritFlags(globals, inherited), io.env)
    const target = { ...destination.target, timeoutMs: LOOKUP_LIMIT_MS }
    const shared = connections.peek(destination)
    if (shared || destination.kind === 'embedded') return shared ? namesOn(shared, target, kind, scope) : []
    const { connectTo } = await import('../../client/connection.js')
    const connection = await connectTo(target, { reconnect: false })
    return namesOn(connection, target, kind, scope).finally(() => connection.close())
  }

  return async (...question) => {
    const answered = new AbortController()
    const names = await Promise.race([
      lookUp(...question).catch(() => []),
      systemClock.sleep(LOOKUP_LIMIT_MS, answered.signal),
    ])
    answered.abort()
    return names ?? []
  }
}

async function namesOn(
  connection: NatsConnection,
  target: ConnectionTarget,
  kind: Exclude<NameKind, 'context'>,
  scope: NameScope,
): Promise<string[]> {
  const [{ apiOptions, JetStreamApi }, { streamNames }, { consumerNames }, { bucketNames, isSystemStream }] =
    await Promise.all([
      import('../../client/jetstream/api.js'),
      import('../../client/jetstream/streams.js'),
      import('../../client/jetstream/consumers.js'),
      import('../../client/jetstream/buckets.js'),
    ])
  const api = new JetStreamApi(connection, apiOptions(target))
  const { stream } = scope
  if (kind === 'key' || kind === 'subject')
    return (await import('./subjects.js')).subjectsStartingWith(api, kind, scope)
  if (kind === 'consumer') return stream === undefined ? [] : consumerNames(api, stream)
  return kind === 'stream' ? (await streamNames(api)).filter((name) => !isSystemStream(name)) : bucketNames(api, kind)
}
