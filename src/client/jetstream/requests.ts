import {
  ClosedConnectionError,
  type Msg,
  type MsgHdrs,
  type NatsConnection,
  type NatsConnectionImpl,
  type Payload,
  PermissionViolationError,
  type Status,
  type Subscription,
} from '@nats-io/nats-core/internal'

import type { Clock } from '../../timers/clock.js'
import { formatDuration } from '../../timers/duration.js'
import { isConnected, watchStatus } from '../connection.js'
import { JetStreamError } from './errors.js'

export interface Request {
  subject: string
  payload: Payload
  headers: MsgHdrs | undefined
}

interface Waiter {
  subject: string
  settle: (outcome: Msg | Error) => void
}

const byConnection = new WeakMap<NatsConnection, Requests>()

/**
 * The requests of one connection. The library drops a request made during an outage, and lets one that an outage cut
 * off sit out its timeout. Here the first is sent on reconnecting, and the second fails at once.
 */
export class Requests {
  private readonly inbox: string
  private readonly waiting = new Map<string, Waiter>()
  private readonly unsent = new Map<string, Request>()
  private subscription: Subscription | undefined
  private count = 0

  static of(nc: NatsConnection): Requests {
    if (!byConnection.has(nc)) byConnection.set(nc, new Requests(nc))
    return byConnection.get(nc) as Requests
  }

  private constructor(private readonly nc: NatsConnection) {
    // Below the library's own inbox, so that one prefix marks every request of this connection.
    const { protocol } = nc as NatsConnectionImpl
    protocol['initMux']()
    this.inbox = `${protocol.muxSubscriptions.baseInbox}js`
    watchStatus(nc, (status) => this.onStatus(status))
  }

  send(request: Request, clock: Clock, timeoutMs: number): Promise<Msg> {
    if (this.nc.isClosed()) return Promise.reject(new ClosedConnectionError())
    const { subject } = request
    const reply = `${this.inbox}.${++this.count}`
    return new Promise((resolve, reject) => {
      const settle = (outcome: Msg | Error): void => {
        timer.stop()
        this.waiting.delete(reply)
        this.unsent.delete(reply)
        if (outcome instanceof Error) reject(outcome)
        else resolve(outcome)
      }
      const timer = clock.after(timeoutMs, () => {
        const nextStep = 'It may still take effect. --timeout allows a slow server more time.'
        settle(new JetStreamError('timeout', `No answer on ${subject} within ${formatDuration(timeoutMs)}`, nextStep))
      })
      this.waiting.set(reply, { subject, settle })
      this.unsent.set(reply, request)
      this.flush()
    })
  }

  private flush(): void {
    if (!isConnected(this.nc)) return
    for (const [reply, { subject, payload, headers }] of this.unsent) {
      this.unsent.delete(reply)
      try {
        this.subscription ??= this.nc.subscribe(`${this.inbox}.*`, {
          callback: (error, msg) => this.receive(error, msg),
        })
        this.nc.publish(subject, payload, { reply, headers })
      } catch (error) {
        this.waiting.get(reply)?.settle(error as Error)
      }
    }
  }

  private receive(error: Error | null, msg: Msg): void {
    if (!error) return this.waiting.get(msg.subject)?.settle(msg)
    this.subscription = undefined
    for (const { settle } of this.waiting.values()) settle(error)
  }

  private onStatus(status: Status): void {
    if (status.type === 'reconnect') return this.flush()
    const refusal =
      status.type === 'error' && status.error instanceof PermissionViolationError ? status.error : undefined
    for (const [reply, { subject, settle }] of this.waiting) {
      if (status.type === 'close') settle(new ClosedConnectionError())
      else if (refusal?.operation === 'publish' && refusal.subject === subject) settle(refusal)
      else if (status.type === 'disconnect' && !this.unsent.has(reply)) {
        const message = `The connection dropped before ${subject} was answered`
        settle(new JetStreamError('connection_lost', message, 'The request may have taken effect.'))
      }
    }
  }
}
