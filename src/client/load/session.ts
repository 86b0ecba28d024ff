import { messageOf } from '../../failure.js'
import type { MessageView } from '../../protocol/message.js'
import { ServerOpParser } from '../../protocol/server-op-parser.js'
import { systemClock } from '../../timers/system-clock.js'
import { credentialsFor } from '../connection.js'
import type { ConnectionTarget } from '../target.js'
import { Wire } from './wire.js'

interface ServerInfo {
  nonce?: string
  tls_required?: boolean
  tls_available?: boolean
  connect_urls?: string[]
}

export interface SessionEvents {
  /** The SUB lines to send with CONNECT. */
  subscriptions(): string
  onChunkStart(): void
  onMessage(message: MessageView, sid: number): void
  onChunkEnd(): void
  onDrained(): void
  onPeers(urls: string[]): void
  onServerError(text: string): void
  /** Only for a session that was established. */
  onLost(): void
}

/** One connection to one server, from its handshake to its end. */
export class Session {
  readonly wire: Wire
  /** Resolves when the server has taken our credentials and subscriptions. */
  readonly established: Promise<void>
  private readonly pongWaiters: ((answered: boolean) => void)[] = []
  private state: 'awaiting-info' | 'greeting' | 'established' = 'awaiting-info'
  private refusal: string | undefined

  constructor(
    url: URL,
    private readonly target: ConnectionTarget,
    private readonly events: SessionEvents,
  ) {
    const parser = new ServerOpParser({
      onMsg: (message, sid) => events.onMessage(message, sid),
      onInfo: (json) => void this.onInfo(json).catch((error: Error) => this.wire.close(error)),
      // Everything written is whole frames, so a PONG may go straight to the socket.
      onPing: () => this.wire.write('PONG\r\n'),
      onPong: () => this.pongWaiters.shift()?.(true),
      onErr: (text) => events.onServerError((this.refusal = text)),
      onProtocolError: (error) => this.wire.close(error),
    })
    let closeReason = 'the server closed the connection'
    this.wire = new Wire(url, target, {
      onBytes(chunk, size) {
        events.onChunkStart()
        parser.feed(chunk, size)
        events.onChunkEnd()
      },
      onDrained: () => events.onDrained(),
      onClose: (error) => {
        closeReason = this.refusal ?? (error ? messageOf(error) : closeReason)
        parser.stop()
        for (const waiter of this.pongWaiters.splice(0)) waiter(false)
        if (this.state === 'established') events.onLost()
      },
    })
    const limit = systemClock.after(target.timeoutMs, () =>
      this.wire.close(new Error('no NATS server answered in time')),
    )
    this.established = new Promise((resolve, reject) => {
      this.pongWaiters.push((answered) => {
        limit.stop()
        if (!answered) return reject(new Error(closeReason))
        this.state = 'established'
        resolve()
      })
    })
    this.wire.dial().catch((error: Error) => this.wire.close(error))
  }

  /** Resolves to true when the server has handled all that was written, or to false if the session ends first. */
  ping(): Promise<boolean> {
    this.wire.write('PING\r\n')
    return new Promise((resolve) => this.pongWaiters.push(resolve))
  }

  private async onInfo(json: string): Promise<void> {
    const { target, wire } = this
    const info = JSON.parse(json) as ServerInfo
    if (info.connect_urls) this.events.onPeers(info.connect_urls)
    if (this.state !== 'awaiting-info') return
    this.state = 'greeting'
    const offersTls = info.tls_required || info.tls_available
    if (!wire.isSettled && target.tls && !offersTls) throw new Error('the server does not offer TLS')
    if (!wire.isSettled && offersTls) await wire.startTls()
    const greeting = {
      verbose: false,
      pedantic: target.pedantic ?? false,
      name: target.name,
      lang: 'midge',
      protocol: 1,
      headers: true,
      no_responders: true,
      ...credentialsFor(target, info.nonce),
    }
    wire.write(`CONNECT ${JSON.stringify(greeting)}\r\n${this.events.subscriptions()}PING\r\n`)
  }
}
