import type { Socket } from 'node:net'
import type { Duplex } from 'node:stream'

import type { ClientInfo } from '../../jetstream/bus.js'
import { type ClientOpHandler, ClientOpParser } from '../../protocol/client-op-parser.js'
import { formatTimestamp } from '../../protocol/timestamp.js'
import type { Clock } from '../../timers/clock.js'
import { msToNs } from '../../timers/duration.js'
import type { Account } from '../accounts/account.js'
import type { Permissions } from '../auth/permissions.js'
import type { Limits } from '../limits.js'
import type { Log } from '../log.js'
import type { Arrival, Badge, ListenerType } from './admission.js'
import type { ClientSubscription, Subscriber } from './client-subscription.js'
import type { CloseReason } from './close-reason.js'
import { DEFAULT_CONNECT_OPTIONS, type ConnectOptions } from './connect-options.js'
import type { FlushQueue } from './flush-queue.js'
import type { InfoNews } from './info.js'
import { Keepalive } from './keepalive.js'
import { Outbound } from './outbound.js'
import { Traffic } from './traffic.js'

export interface ConnectionHost {
  readonly serverName: string
  readonly clock: Clock
  readonly log: Log
  readonly flushQueue: FlushQueue
  /** A copy, for one connection. */
  limitsFor(type: ListenerType): Limits
  infoLine(connection: Connection, news?: InfoNews): string
  /** Its `subscriptions` can still be read during this call. */
  onClosed(connection: Connection, reason: CloseReason): void
}

/** One client, from accept to close. What its operations do is up to the handler that it is given. */
export class Connection implements Subscriber {
  options: ConnectOptions = DEFAULT_CONNECT_OPTIONS
  account: Account
  badge: Badge = {}
  permissions: Permissions | undefined
  /** When its credentials expire, in wall time. */
  expiresAtMs = Infinity
  /** Whether it may publish and subscribe. Without authentication that is so even before CONNECT. */
  admitted = false
  /** Whether it has had its first PONG, and understands an INFO after that. */
  takesInfoUpdates = false
  closeReason: CloseReason | undefined

  readonly id: number
  readonly host: string
  readonly port: number
  readonly startedAtUs: number
  /** Its own copy, which an account or a user may tighten. */
  readonly limits: Limits
  readonly traffic = new Traffic()
  readonly subscriptions = new Map<string, ClientSubscription>()
  readonly outbound: Outbound
  readonly keepalive: Keepalive

  private readonly parser: ClientOpParser
  private holds = 0
  private suspended = false
  private inputEnded = false
  private activeAtUs: number
  private activityMark = 0
  /** Kept, since a service import describes the client for each request. */
  private startedAt: string | undefined

  constructor(
    private readonly server: ConnectionHost,
    private readonly transport: Duplex,
    readonly arrival: Arrival,
    /** Where it counts until it is admitted. */
    account: Account,
    handlerFor: (connection: Connection) => ClientOpHandler,
  ) {
    this.id = arrival.id
    const { clock } = server
    const { remoteAddress = '', remotePort = 0 } = transport as Partial<Socket>
    this.host = (arrival.origin?.host ?? remoteAddress).replace(/^::ffff:/, '')
    this.port = arrival.origin?.port ?? remotePort
    this.startedAtUs = this.activeAtUs = clock.wallUs()
    this.limits = server.limitsFor(arrival.type)
    this.account = account
    this.outbound = new Outbound(transport, this.limits, clock, server.flushQueue, (reason) => this.close(reason))
    this.parser = new ClientOpParser(handlerFor(this), this.limits)
    this.keepalive = new Keepalive(clock, this.limits, {
      sendPing: () => this.send('PING'),
      onStale: () => this.close('Stale Connection', 'Stale Connection'),
      isHeld: () => this.holds > 0,
    })
    transport.on('data', (chunk: Buffer) => this.read(chunk))
    // A listener may have paused it to look at its first byte.
    transport.resume()
    transport.on('end', () => this.onInputEnd())
    transport.on('close', () => this.close('Client Closed'))
    transport.on('error', ({ syscall }: NodeJS.ErrnoException) => {
      this.close(syscall === 'write' ? 'Write Error' : 'Read Error')
    })
  }

  /** How the log names it. */
  get label(): string {
    return `${this.host}:${this.port} - cid:${this.id}`
  }

  /** When it last sent or got a message, or changed a subscription. Deliveries are noticed when this is read. */
  get lastActivityUs(): number {
    this.noteActivity()
    return this.activeAtUs
  }

  admit(account: Account, badge: Badge): void {
    if (account !== this.account) {
      this.unsubscribeAll()
      this.account = account
    }
    this.badge = badge
    this.admitted = true
  }

  /** Takes up the broker's current limits, tightened by those of its account and user. */
  applyLimits(maxPayload: number, maxSubscriptions: number): void {
    const { limits, server } = this
    const announcedPayload = limits.maxPayload
    Object.assign(limits, server.limitsFor(this.arrival.type))
    limits.maxPayload = Math.min(limits.maxPayload, maxPayload)
    limits.maxSubscriptions = Math.min(limits.maxSubscriptions, maxSubscriptions)
    if (this.takesInfoUpdates && limits.maxPayload !== announcedPayload) this.sendInfo()
  }

  /** Reports an operation that its permissions forbid. The connection stays. */
  deny(operation: string): void {
    const { user } = this.badge
    const who = user === undefined ? '' : ` of the user ${JSON.stringify(user)}`
    this.server.log.error(`${this.label} - Permissions Violation${who} for ${operation}`)
    this.sendError(`Permissions Violation for ${operation}`)
  }

  unsubscribe(subscription: ClientSubscription): void {
    this.subscriptions.delete(subscription.sid)
    this.account.router.remove(subscription)
  }

  /** Sends a control line. */
  send(line: string): void {
    if (this.server.log.tracing) this.server.log.trace(`${this.label} - ->> [${line}]`)
    this.outbound.text(`${line}\r\n`)
  }

  sendInfo(news?: InfoNews): void {
    this.send(this.server.infoLine(this, news))
  }

  sendError(text: string): void {
    this.send(`-ERR '${text}'`)
  }

  hold(): void {
    if (this.holds++ > 0) return
    if (!this.suspended) this.traffic.stalls++
    this.transport.pause()
  }

  release(): void {
    if (--this.holds === 0) this.transport.resume()
  }

  /** Handles no further operation until `work` is done. */
  suspendUntil(work: Promise<void>): void {
    this.suspended = true
    this.parser.suspend()
    this.hold()
    work
      .then(() => {
        this.suspended = false
        this.release()
        this.parser.resume()
        if (this.inputEnded) this.onInputEnd()
      })
      .catch((error: unknown) => this.crash(error))
  }

  /** `errorText` is sent as a last -ERR. */
  close(reason: CloseReason, errorText?: string): void {
    if (this.closeReason !== undefined) return
    this.closeReason = reason
    if (errorText !== undefined) this.sendError(errorText)
    this.parser.stop()
    this.keepalive.stop()
    if (this.transport.destroyed) this.outbound.abort()
    else this.outbound.end()
    for (const subscription of this.subscriptions.values()) this.contain(() => this.account.router.remove(subscription))
    this.contain(() => this.server.onClosed(this, reason))
    this.subscriptions.clear()
  }

  /** Resolves once the transport has closed, which is after the connection's last words are out. */
  whenGone(): Promise<unknown> {
    const { transport } = this
    return transport.closed ? Promise.resolve() : new Promise((resolve) => transport.once('close', resolve))
  }

  describe(): ClientInfo {
    const { name, lang, version } = this.options
    const { rttMs } = this.keepalive
    return {
      start: (this.startedAt ??= formatTimestamp(this.startedAtUs)),
      host: this.host || undefined,
      id: this.id,
      acc: this.account.name,
      user: this.badge.user,
      name: name || undefined,
      lang: lang || undefined,
      ver: version || undefined,
      rtt: rttMs === undefined ? undefined : msToNs(rttMs),
      server: this.server.serverName,
      issuer_key: this.badge.issuerKey,
      name_tag: this.badge.nameTag,
      tags: this.badge.tags,
      kind: 'Client',
      client_type: this.arrival.type,
    }
  }

  private read(chunk: Buffer): void {
    this.keepalive.heard = true
    this.outbound.heard()
    try {
      this.parser.feed(chunk)
    } catch (error) {
      this.crash(error)
    }
    this.noteActivity()
  }

  private noteActivity(): void {
    const mark = this.traffic.inMessages + this.traffic.outMessages + this.subscriptions.size
    if (mark !== this.activityMark) this.activeAtUs = this.server.clock.wallUs()
    this.activityMark = mark
  }

  private onInputEnd(): void {
    this.inputEnded = true
    if (!this.suspended) this.close('Client Closed')
  }

  /** A defect that one client's input reaches costs that client its connection, and nobody else theirs. */
  private crash(error: unknown): void {
    this.server.log.fault(this.label, error)
    this.close('Internal Error', 'Internal Server Error')
  }

  /** Closing tells consumers and listeners. One of them that fails must not leave the rest untold. */
  private contain(step: () => void): void {
    try {
      step()
    } catch (error) {
      this.server.log.fault(this.label, error)
    }
  }

  private unsubscribeAll(): void {
    for (const subscription of this.subscriptions.values()) this.unsubscribe(subscription)
  }
}
