import type { MsgHdrsImpl, NatsConnection, Payload, PublishOptions } from '@nats-io/nats-core/internal'

import { Failure } from '../failure.js'
import { ACK_PREFIX } from '../protocol/ack-subject.js'
import type { ConsumerConfig } from '../protocol/api/consumer.js'
import { commandLine } from '../text/command-line.js'
import type { ConnectionTarget } from './target.js'

const READING_OPERATION =
  /^(INFO|STREAM\.(LIST|NAMES)|(STREAM\.(INFO|MSG\.GET|SNAPSHOT)|CONSUMER\.(INFO|LIST|NAMES)|DIRECT\.GET)\..+)$/
const READING_SUBJECTS = [
  /^\$SYS\.REQ\.(USER\.INFO|SERVER\.PING|CLAIMS\.(LIST|PACK))$/,
  /^\$SYS\.REQ\.(SERVER|ACCOUNT)\.[^.]+\.([A-Z]+Z|INFO|CONNS|CLAIMS\.LOOKUP)$/,
  /^\$SRV\.(PING|INFO|STATS)(\.|$)/,
  /^\$JS\.SNAPSHOT\.ACK\./,
]
const CONSUMER_OPERATION = /^CONSUMER\.(CREATE|DELETE|MSG\.NEXT)\.([^.]+\.[^.]+)/
/** How the names of the consumers begin through which midge reads a stream. */
export const READER_PREFIX = 'midge-'

const guarded = new WeakMap<NatsConnection, ConnectionTarget>()

/** Throws if the target is read-only. `action` completes "midge will not …". */
export function refuseChange({ readOnly }: Pick<ConnectionTarget, 'readOnly'>, action: string): void {
  if (!readOnly) return
  const { context } = readOnly
  const why = context === undefined ? '--read-only is given' : `Context ${context} is read-only`
  const nextStep =
    context === undefined
      ? undefined
      : `Use another context, or change this one: ${commandLine('context', 'add', context, { 'no-read-only': true })}`
  throw new Failure(`${why}, so midge will not ${action}`, { code: 'read_only', nextStep })
}

/** The same for a change that sends nothing, such as taking a push consumer's messages. */
export function refuseChangeOn(connection: NatsConnection, action: string): void {
  refuseChange(guarded.get(connection) ?? {}, action)
}

/** Lets a connection send only what is known to change nothing. Whatever a command sends goes through here. */
export function guardReadOnly(connection: NatsConnection, target: ConnectionTarget): NatsConnection {
  const prefixes = ['$JS.API', target.jsApiPrefix?.replace(/\.$/, ''), target.jsDomain && `$JS.${target.jsDomain}.API`]
  const ownReaders = new Set<string>()
  const ownInboxes = new Set<string>()

  const check = (subject: string, payload: Payload = '', { headers }: Pick<PublishOptions, 'headers'> = {}): void => {
    if (ownInboxes.has(subject) || READING_SUBJECTS.some((pattern) => pattern.test(subject))) return
    // A server without an API level may be too old to know the header, and would deliver the message.
    if (connection.info?.api_lvl && headers && isTraceOnly(headers as MsgHdrsImpl)) return
    const prefix = prefixes.find((one) => one && subject.startsWith(`${one}.`))
    if (!prefix)
      return refuseChange(target, subject.startsWith(ACK_PREFIX) ? 'acknowledge a message' : `publish on ${subject}`)
    const operation = subject.slice(prefix.length + 1)
    if (READING_OPERATION.test(operation)) return
    const [, verb, consumer] = CONSUMER_OPERATION.exec(operation) ?? []
    if (verb === 'CREATE' && isPassingReader(payload)) return void ownReaders.add(consumer)
    if (verb !== 'CREATE' && ownReaders.has(consumer)) return
    refuseChange(target, verb === 'MSG.NEXT' ? "take a consumer's messages" : `ask for ${operation}`)
  }

  const { publish, request, requestMany, subscribe } = connection
  connection.publish = (...message) => (check(...message), publish.apply(connection, message))
  connection.request = async (...message) => (check(...message), request.apply(connection, message))
  connection.requestMany = async (...message) => (check(...message), requestMany.apply(connection, message))
  connection.subscribe = (subject, options) => {
    if (options?.queue) refuseChange(target, `take messages away from the group ${options.queue}`)
    if (subject.startsWith(`${target.inboxPrefix ?? '_INBOX'}.`)) ownInboxes.add(subject)
    const subscription = subscribe.call(connection, subject, options)
    void subscription.closed.then(() => ownInboxes.delete(subject))
    return subscription
  }
  guarded.set(connection, target)
  return connection
}

function isTraceOnly(headers: MsgHdrsImpl): boolean {
  const text = Buffer.from(headers.encode()).toString()
  return text.includes('\r\nNats-Trace-Only: true\r\n') && text.includes('\r\nNats-Trace-Dest: ')
}

/** A new pull consumer that acknowledges nothing and goes away by itself. */
function isPassingReader(payload: Payload): boolean {
  try {
    const { action, config } = JSON.parse(Buffer.from(payload).toString()) as { action: string; config: ConsumerConfig }
    const isPassing = config.name?.startsWith(READER_PREFIX) && !config.durable_name && config.inactive_threshold
    return Boolean(action === 'create' && isPassing && config.ack_policy === 'none' && !config.deliver_subject)
  } catch {
    return false
  }
}
