import { NoRespondersError, PermissionViolationError, RequestError, type NatsConnection } from '@nats-io/nats-core'

import { Failure } from '../../failure.js'
import { parseExactJson } from '../../protocol/api/exact-json.js'
import type { PingReply, SystemReply } from '../../protocol/monitor.js'
import { systemClock } from '../../timers/system-clock.js'

/** How long to wait for one more server, when it is not known that all have answered. */
const STRAGGLER_WAIT_MS = 300

export interface TimedReply<Reply> {
  reply: Reply
  rttMs: number
}

/** Sends one request that many servers may answer, and collects until `isComplete` or a silence. */
export async function gather<Reply>(
  connection: NatsConnection,
  subject: string,
  options: object,
  timeoutMs: number,
  isComplete: (replies: Reply[]) => boolean,
  silenceMs = STRAGGLER_WAIT_MS,
): Promise<TimedReply<Reply>[]> {
  const startedAtMs = systemClock.nowMs()
  const timed: TimedReply<Reply>[] = []
  const messages = await connection.requestMany(subject, JSON.stringify(options), {
    strategy: 'stall',
    maxWait: timeoutMs,
    stall: silenceMs,
  })
  for await (const message of messages) {
    timed.push({ reply: message.json<Reply>(), rttMs: systemClock.nowMs() - startedAtMs })
    if (isComplete(timed.map(({ reply }) => reply))) break
  }
  if (timed.length === 0) throw new Failure(`No server answered ${subject}`, { code: 'timeout' })
  return timed
}

/** Pings every server. Without `expected`, it waits for as many as the servers say that there are. */
export function pingServers(
  connection: NatsConnection,
  timeoutMs: number,
  expected?: number,
): Promise<TimedReply<PingReply>[]> {
  const isComplete = (replies: PingReply[]): boolean =>
    replies.length >= (expected ?? Math.max(...replies.map(({ statsz }) => statsz?.active_servers ?? Infinity)))
  return gather(connection, '$SYS.REQ.SERVER.PING', {}, timeoutMs, isComplete, expected && timeoutMs)
}

export async function askSystem<Data>(
  connection: NatsConnection,
  subject: string,
  options: object,
  timeoutMs: number,
): Promise<Data> {
  const message = await connection.request(subject, JSON.stringify(options), { timeout: timeoutMs })
  return dataOf(parseExactJson(message.string()) as SystemReply<Data>)
}

/** For a subject that cannot address one server. The filter matches any name that contains its name, so others may answer. */
export async function askOneOfAll<Data>(
  connection: NatsConnection,
  subject: string,
  server: { id: string; name: string },
  options: object,
  timeoutMs: number,
): Promise<Data> {
  const isAsked = (reply: SystemReply<Data>): boolean => reply.server.id === server.id
  const filtered = { ...options, server_name: server.name }
  const replies = await gather<SystemReply<Data>>(
    connection,
    subject,
    filtered,
    timeoutMs,
    (all) => all.some(isAsked),
    timeoutMs,
  )
  return dataOf(replies.map(({ reply }) => reply).find(isAsked) ?? { server: replies[0].reply.server })
}

/** Asks one server to do something. Its answer has no data. */
export async function tellServer(
  connection: NatsConnection,
  serverId: string,
  order: 'KICK' | 'RELOAD',
  options: object,
  timeoutMs: number,
): Promise<void> {
  const subject = `$SYS.REQ.SERVER.${serverId}.${order}`
  const message = await connection.request(subject, JSON.stringify(options), { timeout: timeoutMs })
  dataOf({ data: {}, ...message.json<SystemReply<object>>() })
}

/** `action` completes "Only the system account may …". */
export function systemOnly(action: string, { hasMonitor = false } = {}): Failure {
  const nextStep = `Connect as one of its users${hasMonitor ? ', or give a monitoring port with --monitor URL' : ''}.`
  return new Failure(`Only the system account may ${action}`, { code: 'permission', nextStep })
}

export function dataOf<Data>({ data, error }: SystemReply<Data>): Data {
  if (error || !data)
    throw new Failure(error?.description ?? 'The server sent an empty answer', { code: 'monitor_error' })
  return data
}

/** Whether a request failed because this user may not ask it, rather than because something is wrong. */
export function isOutOfReach(error: unknown): boolean {
  const cause = error instanceof RequestError ? error.cause : error
  return cause instanceof NoRespondersError || cause instanceof PermissionViolationError
}
