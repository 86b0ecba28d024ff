import type { ClientOpHandler } from '../../protocol/client-op-parser.js'
import type { MessageView } from '../../protocol/message.js'
import type { ProtocolError } from '../../protocol/protocol-error.js'
import { isValidSubject } from '../../protocol/subject.js'
import type { HeapGuard } from '../../store/heap-guard.js'
import type { AccountRegistry } from '../accounts/registry.js'
import type { Log } from '../log.js'
import type { BrokerSettings } from '../options.js'
import { ClientSubscription } from './client-subscription.js'
import type { CloseReason } from './close-reason.js'
import { parseConnectOptions } from './connect-options.js'
import type { Connection } from './connection.js'
import { publish, type PublishRules } from './publish.js'

const PROTOCOL_MAX = 1
const TRACED_PAYLOAD_MAX = 1024
const SUBSCRIPTION_HEAP_BYTES = 1024
/** A client may have so many however full the heap is, for its inboxes. */
const SUBSCRIPTIONS_ALWAYS_ALLOWED = 16

/** How each kind of bad input ends a connection. nats-server sends no -ERR for bad arguments. */
const PROTOCOL_FAILURES: Record<ProtocolError['kind'], [CloseReason, string?]> = {
  'unknown-operation': ['Protocol Violation', 'Unknown Protocol Operation'],
  'bad-arguments': ['Protocol Violation'],
  'control-line-too-long': ['Maximum Control Line Exceeded', 'maximum control line exceeded'],
  'payload-too-large': ['Maximum Message Payload Exceeded', 'Maximum Payload Violation'],
}

export interface Authenticator {
  /** Admits or closes a connection that has sent CONNECT. */
  authenticate(connection: Connection): Promise<void>
  /** Admits or closes a connection that begins with another operation. */
  authenticateWithoutConnect(connection: Connection): void
}

/** What holds for every client. A reload changes it in place. */
export interface HouseRules extends PublishRules {
  settings: Pick<BrokerSettings, 'refusesHeaders' | 'tracedPayloadMax' | 'tracesHeadersOnly'>
  authenticator: Authenticator | undefined
  readonly accounts: Pick<AccountRegistry, 'system'>
  readonly heap: Pick<HeapGuard, 'refusesPassing' | 'reason'>
  /** Its first CONNECT was accepted. */
  onConnected(connection: Connection): void
}

/** What each operation of a client does. */
export class Operations implements ClientOpHandler {
  private connected = false

  constructor(
    private readonly connection: Connection,
    private readonly rules: HouseRules,
    private readonly log: Log,
  ) {}

  onConnect(json: string): void {
    const { connection } = this
    const options = parseConnectOptions(json, connection.options)
    if (options === undefined) return connection.close('Protocol Violation')
    for (const field of ['jwt', 'user', 'pass', 'auth_token'] as const) {
      options[field] ||= connection.arrival.cookies?.[field] ?? ''
    }
    if (this.rules.settings.refusesHeaders) options.headers = false
    connection.options = options
    const { name, lang, version } = options
    this.trace(`CONNECT ${JSON.stringify({ name, lang, version })}`)

    const { authenticator } = this.rules
    if (options.account !== '') return connection.close('Authentication Failure', 'Authorization Violation')
    if (authenticator === undefined) return this.finishConnect()
    const authentication = authenticator.authenticate(connection).then(() => {
      if (connection.closeReason === undefined) this.finishConnect()
    })
    connection.suspendUntil(authentication)
  }

  onPub(message: MessageView, withHeaders: boolean): void {
    const { connection } = this
    if (!connection.admitted && !this.admitWithoutConnect()) return
    if (withHeaders && !connection.options.headers) return connection.close('Message Header Violation')
    if (this.log.tracing) this.tracePub(message)
    publish(connection, message, this.rules)
  }

  onSub(subject: string, queue: string, sid: string): void {
    const { connection } = this
    const { subscriptions, permissions } = connection
    if (!connection.admitted && !this.admitWithoutConnect()) return
    if (this.log.tracing) this.trace(`SUB ${subject} ${queue === '' ? '' : `${queue} `}${sid}`)
    if (permissions && !permissions.canSubscribe(subject, queue)) {
      const group = queue === '' ? '' : ` using queue ${JSON.stringify(queue)}`
      return connection.deny(`Subscription to ${JSON.stringify(subject)}${group}`)
    }
    const { maxSubscriptionTokens } = connection.limits
    if (maxSubscriptionTokens !== Infinity && subject.split('.').length > maxSubscriptionTokens) {
      return connection.deny(`Subscription to ${JSON.stringify(subject)}, too many tokens`)
    }
    if (subscriptions.size >= connection.limits.maxSubscriptions) {
      return connection.sendError('maximum subscriptions exceeded')
    }
    const { heap } = this.rules
    if (
      subscriptions.size >= SUBSCRIPTIONS_ALWAYS_ALLOWED &&
      heap.refusesPassing(SUBSCRIPTION_HEAP_BYTES + subject.length)
    ) {
      return connection.sendError(`maximum subscriptions exceeded: ${heap.reason}`)
    }
    if (!isValidSubject(subject)) return connection.sendError('Invalid Subject')
    this.acknowledge()
    // A sid that is in use keeps its first subject.
    if (subscriptions.has(sid)) return
    const subscription = new ClientSubscription(connection, subject, queue, sid)
    connection.traffic.subscribes++
    subscriptions.set(sid, subscription)
    connection.account.router.add(subscription)
  }

  onUnsub(sid: string, maxMessages: number): void {
    const { connection } = this
    if (!connection.admitted && !this.admitWithoutConnect()) return
    if (this.log.tracing) this.trace(`UNSUB ${sid}${maxMessages > 0 ? ` ${maxMessages}` : ''}`)
    this.acknowledge()
    const subscription = connection.subscriptions.get(sid)
    if (subscription === undefined) return
    if (maxMessages > subscription.delivered) subscription.maxMessages = maxMessages
    else connection.unsubscribe(subscription)
  }

  onPing(): void {
    const { connection } = this
    if (!connection.admitted && !this.admitWithoutConnect()) return
    this.trace('PING')
    connection.send('PONG')
    if (connection.takesInfoUpdates || !this.connected || connection.options.protocol < 1) return
    // Client libraries expect nothing before their first PONG, so what they can learn only now comes after it.
    connection.takesInfoUpdates = true
    const { account } = connection
    const isSystem = account === this.rules.accounts.system
    connection.sendInfo({ connect_info: true, remote_account: account.name, acc_is_sys: isSystem || undefined })
  }

  onPong(): void {
    this.trace('PONG')
    this.connection.keepalive.onPong()
  }

  onErr(text: string): void {
    this.log.error(`${this.connection.label} - Client Error ${text}`)
    this.connection.close('Parse Error')
  }

  onProtocolError(error: ProtocolError): void {
    const { connection } = this
    if (!connection.admitted && error.kind !== 'control-line-too-long' && !this.admitWithoutConnect()) return
    this.log.error(`${connection.label} - ${error.message}`)
    connection.close(...PROTOCOL_FAILURES[error.kind])
  }

  private finishConnect(): void {
    const { connection } = this
    const { protocol, headers, no_responders: noResponders } = connection.options
    if (protocol < 0 || protocol > PROTOCOL_MAX) {
      return connection.close('Bad Client Protocol Version', 'invalid client protocol')
    }
    if (noResponders && !headers) {
      return connection.close('No Responders Requires Headers', 'no responders requires headers support')
    }
    this.acknowledge()
    if (this.connected) return
    this.connected = true
    this.rules.onConnected(connection)
  }

  /** Closes the connection unless a client without credentials may get in. */
  private admitWithoutConnect(): boolean {
    const { connection } = this
    this.rules.authenticator?.authenticateWithoutConnect(connection)
    return connection.admitted
  }

  private acknowledge(): void {
    if (this.connection.options.verbose) this.connection.send('+OK')
  }

  private tracePub(message: MessageView): void {
    this.trace(`PUB ${[message.subject(), message.reply(), message.size].filter((word) => word !== '').join(' ')}`)
    const { tracedPayloadMax = TRACED_PAYLOAD_MAX, tracesHeadersOnly } = this.rules.settings
    if (tracesHeadersOnly && message.headerSize === 0) return
    const end = tracesHeadersOnly ? message.payloadStart : message.end
    const shown = message.bytes.toString('utf8', message.start, Math.min(end, message.start + tracedPayloadMax))
    this.log.trace(`${this.connection.label} - <<- MSG_PAYLOAD: [${JSON.stringify(shown)}]`)
  }

  private trace(operation: string): void {
    if (this.log.tracing) this.log.trace(`${this.connection.label} - <<- [${operation}]`)
  }
}
