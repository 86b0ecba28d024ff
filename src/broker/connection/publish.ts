import { encodeHeaders } from '../../protocol/headers.js'
import type { MessageView } from '../../protocol/message.js'
import { isValidPublishSubject } from '../../protocol/subject.js'
import { LOST } from '../accounts/mappings.js'
import { withSubject } from '../accounts/reframe.js'
import { ClientSubscription } from './client-subscription.js'
import type { Connection } from './connection.js'
import { asksForTrace, MessageTrace, type TraceSources } from './message-trace.js'

/** Only a server may ask for answers here; a client that could would have others acknowledge on its behalf. */
const RESERVED_REPLIES = ['$JS.ACK.', '_R_.', '_GR_.'].map((prefix) => Buffer.from(prefix))

/** The hot path: checks a client's message and hands it to everybody who listens. */
export function publish(connection: Connection, message: MessageView, tracing: TraceSources): void {
  const { traffic, options, permissions } = connection
  traffic.inMessages++
  traffic.inBytes += message.end - message.start

  // nats-server complains and delivers all the same.
  if (options.pedantic && !isValidPublishSubject(message.subject())) connection.sendError('Invalid Publish Subject')
  const trace =
    message.headerSize > 0 && asksForTrace(message) ? new MessageTrace(connection, message, tracing) : undefined
  const forbidden = trace?.forbiddenSubject
  if (forbidden !== undefined) return connection.deny(`Publish to ${JSON.stringify(forbidden)}`)
  // As in nats-server, permissions see the subject that a mapping leads to.
  const mapped = connection.account.mappings?.map(message)
  if (mapped !== undefined && mapped !== LOST) message = withSubject(message, mapped)
  if (permissions !== undefined && !permissions.canPublish(message)) {
    const denied = `Publish to ${JSON.stringify(message.subject())}`
    trace?.send(`Permissions Violation for ${denied}`)
    return connection.deny(denied)
  }
  if (message.hasReply && hasReservedReply(message)) {
    return connection.deny(`Publish with Reply of ${JSON.stringify(message.reply())}`)
  }
  if (options.verbose) connection.send('+OK')

  const route = connection.routes.lookUp(message)
  const taken =
    mapped !== LOST && (trace === undefined ? route.deliver(message, connection) : trace.deliver(message, route))
  if (!taken && message.hasReply && options.no_responders) answerNoResponders(connection, message)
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
