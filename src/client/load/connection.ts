import { randomBytes } from 'node:crypto'

import { messageOf } from '../../failure.js'
import { asWord, type ByteWriter } from '../../protocol/bytes.js'
import { pubSizeMax, writePubLine } from '../../protocol/encoder.js'
import type { MessageView } from '../../protocol/message.js'
import { OutputBuffer, recycleSlabs } from '../../protocol/output-buffer.js'
import { systemClock } from '../../timers/system-clock.js'
import { refuseChange } from '../read-only.js'
import type { ConnectionTarget } from '../target.js'
import { Session, type SessionEvents } from './session.js'

const RECONNECT_WAIT_MS = 100
const CLOSE_WAIT_MS = 2000
const PUB = asWord('PUB ')
const SPACE = 0x20

export interface LoadListener {
  /** Before and after the messages of each read from the socket. */
  onChunkStart(): void
  onChunkEnd(): void
  /** The view is good only until this returns. */
  onMessage(message: MessageView, sid: number): void
  /** `writable` has become true. */
  onWritable(): void
  onDisconnect(): void
  onReconnect(): void
  onServerError(text: string): void
}

/**
 * A NATS connection for making load: the caller writes frames into `output` and reads messages where they lie, so
 * nothing is allocated for a message. It tries the servers in their order, so that the connections of one run meet on
 * one server, and reconnects until it is closed. What was on its way at a disconnect is not sent again.
 */
export class LoadConnection {
  readonly output = new OutputBuffer()
  private readonly servers: Set<string>
  private readonly subscriptions = new Map<number, string>()
  private readonly answerWaiters = new Map<number, (text?: string) => void>()
  private readonly closing = new AbortController()
  private session: Session | undefined
  private dialling: Session | undefined
  private lastSid = 0
  private blocked = false

  constructor(
    private readonly target: ConnectionTarget,
    private readonly listener: LoadListener,
  ) {
    refuseChange(target, 'make load')
    this.servers = new Set(target.servers)
  }

  get connected(): boolean {
    return this.session !== undefined
  }

  /** Whether the kernel took all that was sent. */
  get writable(): boolean {
    return this.session !== undefined && !this.blocked
  }

  /** Connects to the first server that answers, or throws why the last did not. */
  async open(): Promise<void> {
    let reason = ''
    for (const server of this.servers) {
      if (this.closing.signal.aborted) break
      const url = new URL(server)
      const subscribedUpTo = this.lastSid
      try {
        await (this.dialling = new Session(url, this.target, this.sessionEvents(url, subscribedUpTo))).established
      } catch (error) {
        reason = messageOf(error)
        continue
      }
      this.session = this.dialling
      this.blocked = false
      recycleSlabs(this.output.take())
      for (const [sid, line] of this.subscriptions) if (sid > subscribedUpTo) this.output.text(line)
      return this.send()
    }
    throw new Error(`Cannot connect to ${this.target.servers.join(', ')}: ${reason}`)
  }

  newInbox(): string {
    return `${this.target.inboxPrefix ?? '_INBOX'}.${randomBytes(9).toString('base64url')}`
  }

  /** Returns the id that the subscription's messages will carry. */
  subscribe(subject: string, queueGroup?: string): number {
    const line = `SUB ${subject} ${queueGroup ? `${queueGroup} ` : ''}${++this.lastSid}\r\n`
    this.subscriptions.set(this.lastSid, line)
    this.output.text(line)
    return this.lastSid
  }

  unsubscribe(sid: number): void {
    this.subscriptions.delete(sid)
    this.output.text(`UNSUB ${sid}\r\n`)
  }

  publish(subject: string, body: string, reply = ''): void {
    const size = Buffer.byteLength(body)
    const out = this.output.reserve(pubSizeMax(subject, reply, body.length * 3))
    writePubLine(out, subject, reply, 0, size)
    out.text(body)
    out.lineEnd()
  }

  /** Publishes a short ASCII body to a message's reply subject. */
  answer({ bytes, replyStart, replyEnd }: MessageView, body: string): void {
    const out = this.output.reserve(pubSizeMax('', '', replyEnd - replyStart + body.length))
    out.word(PUB)
    out.copy(bytes, replyStart, replyEnd)
    out.byte(SPACE)
    out.decimal(body.length)
    out.lineEnd()
    out.text(body)
    out.lineEnd()
  }

  /** Hands `output` to the socket. */
  send(): void {
    if (this.output.size > 0)
      for (const slab of this.output.take()) this.write(slab.bytes.subarray(0, slab.length), [slab])
  }

  /** Sends `output`, and then bytes that must stay as they are until the connection is `writable`. */
  sendUncopied(bytes: Buffer): void {
    this.send()
    this.write(bytes, [])
  }

  /** For the odd request beside the load. Undefined if no answer comes; empty if nobody listens. */
  async request(subject: string, body: string, timeoutMs: number): Promise<string | undefined> {
    if (!this.connected) return undefined
    const inbox = this.newInbox()
    const sid = this.subscribe(inbox)
    this.publish(subject, body, inbox)
    this.send()
    const answer = await within(timeoutMs, new Promise<string | undefined>((done) => this.answerWaiters.set(sid, done)))
    this.answerWaiters.delete(sid)
    this.unsubscribe(sid)
    return answer
  }

  /** Whether the server confirmed, in time, that it has handled all that was sent. */
  async roundTrip(timeoutMs: number): Promise<boolean> {
    this.send()
    return this.session !== undefined && (await within(timeoutMs, this.session.ping())) === true
  }

  async close(): Promise<void> {
    this.closing.abort()
    await this.roundTrip(CLOSE_WAIT_MS)
    this.dialling?.wire.close()
  }

  private write(bytes: Buffer, slabs: ByteWriter[]): void {
    const wire = this.session?.wire
    if (!wire) return recycleSlabs(slabs)
    wire.write(bytes, () => recycleSlabs(slabs))
    this.blocked = wire.backlogBytes > 0
  }

  private sessionEvents({ protocol }: URL, subscribedUpTo: number): SessionEvents {
    const { listener, answerWaiters } = this
    return {
      subscriptions: () =>
        [...this.subscriptions].flatMap(([sid, line]) => (sid <= subscribedUpTo ? line : [])).join(''),
      onChunkStart: () => listener.onChunkStart(),
      onChunkEnd: () => listener.onChunkEnd(),
      onMessage(message, sid) {
        if (answerWaiters.size > 0 && answerWaiters.has(sid)) answerWaiters.get(sid)?.(message.text())
        else listener.onMessage(message, sid)
      },
      onDrained: () => {
        if (!this.blocked || !this.connected) return
        this.blocked = false
        listener.onWritable()
      },
      onPeers: (peers) => peers.forEach((peer) => this.servers.add(`${protocol}//${peer}`)),
      onServerError: (text) => listener.onServerError(text),
      onLost: () => void this.reconnect(),
    }
  }

  private async reconnect(): Promise<void> {
    const { signal } = this.closing
    this.session = undefined
    if (signal.aborted) return
    this.listener.onDisconnect()
    while (!this.connected && !signal.aborted)
      await this.open().catch(() => systemClock.sleep(RECONNECT_WAIT_MS, signal))
    if (!signal.aborted) this.listener.onReconnect()
  }
}

function within<Value>(limitMs: number, pending: Promise<Value>): Promise<Value | undefined> {
  return new Promise((resolve) => {
    const timer = systemClock.after(limitMs, () => resolve(undefined))
    void pending.then(resolve).finally(() => timer.stop())
  })
}
