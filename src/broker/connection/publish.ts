import type { Sender } from '../../jetstream/bus.js'
import { ACK_PREFIX } from '../../protocol/ack-subject.js'
import { encodeHeaders } from '../../protocol/headers.js'
import type { MessageView } from '../../protocol/message.js'
import { spellsPublishSubject } from '../../protocol/subject.js'
import type { Account } from '../accounts/account.js'
import { LOST } from '../accounts/mappings.js'
import { ClientSubscription } from './client-subscription.js'
import type { Connection } from './connection.js'
import { type MessageTrace, traceOf, type TraceSources } from './message-trace.js'

/** Only a server may ask for answers here; a client that could would have others acknowledge on its behalf. */
const RESERVED_REPLIES = [ACK_PREFIX, '_R_.', '_GR_.'].map((prefix) => Buffer.from(prefix))

/** Stands between a client's message and its delivery, which it may make at any time, or never. */
export type Interceptor = (
  message: MessageView,
  sender: Sender,
  account: Pick<Account, 'name' | 'bus'>,
  deliver: (message: MessageView) => void,
) => void

export interface PublishRules {
  readonly tracing: TraceSources
  interceptor: Interceptor | undefined
}

/** The hot path: checks a client's message and hands it to everybody who listens. */
export function publish(connection: Connection, message: MessageView, rules: PublishRules): void {
  const { traffic, options, account } = connection
  traffic.inMessages++
  traffic.inBytes += message.end - message.start

  // nats-server complains and delivers all the same.
  if (options.pedantic && !spellsPublishSubject(message.bytes, message.subjectStart, message.subjectEnd)) {
    connection.sendError('Invalid Publish Subject')
  }
  const trace = message.headerSize > 0 ? traceOf(connection, message, rules.tracing) : undefined
  const forbidden = trace?.forbiddenSubject
  if (forbidden !== undefined) return connection.deny(`Publish to ${JSON.stringify(forbidden)}`)

  // As in nats-server, permissions see the subject that a mapping leads to.
  const mapped = account.mappings?.map(message)
  const isLost = mapped === LOST
  if (mapped !== undefined && !isLost) message = mapped.message
  if (admit(connection, message, trace)) {
    if (isLost) answerNoResponders(connection, message)
    else if (rules.interceptor === undefined) deliver(connection, message, trace)
    else intercept(rules.interceptor, connection, message, trace)
  }
  if (!isLost) mapped?.release()
}

/** Whether the client may send this. It is told if not, and a verbose one either way. */
function admit(connection: Connection, message: MessageView, trace: MessageTrace | undefined): boolean {
  const { permissions } = connection
  if (permissions !== undefined && !permissions.canPublish(message)) {
    const denied = `Publish to ${JSON.stringify(message.subject())}`
    trace?.send(`Permissions Violation for ${denied}`)
    connection.deny(denied)
    return false
  }
  if (message.hasReply && hasReservedReply(message)) {
    connection.deny(`Publish with Reply of ${JSON.stringify(message.reply())}`)
    return false
  }
  if (connection.options.verbose) connection.send('+OK')
  return true
}

function deliver(connection: Connection, message: MessageView, trace: MessageTrace | undefined): void {
  const route = connection.account.router.routeOf(message)
  const taken = trace === undefined ? route.deliver(message, connection) : trace.deliver(message, route)
  if (!taken) answerNoResponders(connection, message)
}

/** A function of its own, since a closure in `publish` would make every message allocate its variables. */
function intercept(
  by: Interceptor,
  connection: Connection,
  message: MessageView,
  trace: MessageTrace | undefined,
): void {
  by(message, connection, connection.account, (passed) => deliver(connection, passed, trace))
}

function hasReservedReply({ bytes, replyStart, replyEnd }: MessageView): boolean {
  for (let which = 0; which < RESERVED_REPLIES.length; which++) {
    const prefix = RESERVED_REPLIES[which]
    let index = 0
    while (index < prefix.length && prefix[index] === bytes[replyStart + index]) index++
    if (index === prefix.length && replyStart + index <= replyEnd) return true
  }
  return false
}

/** Only the requester hears it, on one of its own subscriptions. */
function answerNoResponders(connection: Connection, message: MessageView): void {
  if (!message.hasReply || !connection.options.no_responders) return
  const inbox = connection.account.router
    .match(message.bytes, message.replyStart, message.replyEnd)
    .plain.find(
      (each): each is ClientSubscription => each instanceof ClientSubscription && each.connection === connection,
    )
  if (inbox === undefined) return
  const headers = encodeHeaders([['Nats-Subject', message.subject()]], '503')
  const size = Buffer.byteLength(headers)
  connection.outbound.text(`HMSG ${message.reply()} ${inbox.sid} ${size} ${size}\r\n${headers}\r\n`)
}
