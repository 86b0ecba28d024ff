import { FrameParser, INCOMPLETE, type FrameLimits } from './frame-parser.js'
import type { MessageView } from './message.js'
import { ProtocolError } from './protocol-error.js'

/** The operations that a client sends. */
export interface ClientOpHandler {
  /** `withHeaders` is true for an HPUB, even one whose header block is empty. */
  onPub(message: MessageView, withHeaders: boolean): void
  /** `queue` is empty for a plain subscription. */
  onSub(subject: string, queue: string, sid: string): void
  /** `maxMessages` is 0 to unsubscribe at once. */
  onUnsub(sid: string, maxMessages: number): void
  onConnect(json: string): void
  onPing(): void
  onPong(): void
  onErr(text: string): void
  /** Nothing is parsed after this. */
  onProtocolError(error: ProtocolError): void
}

const OPERATIONS = ['PUB ', 'HPUB ', 'SUB ', 'UNSUB ', 'PING', 'PONG', 'CONNECT', '+OK', '-ERR ', 'INFO'] as const

/** Parses what a client sends to a server. */
export class ClientOpParser extends FrameParser {
  constructor(
    private readonly handler: ClientOpHandler,
    limits: FrameLimits,
  ) {
    super(limits)
  }

  protected parseFrame(bytes: Buffer, start: number, end: number): number {
    // Nearly every frame is one of these two, in this spelling.
    const at = bytes[start] === 0x48 ? start + 1 : start
    const isPub =
      at + 4 <= end && bytes[at] === 0x50 && bytes[at + 1] === 0x55 && bytes[at + 2] === 0x42 && bytes[at + 3] === 0x20
    if (isPub) return this.parsePub(bytes, start, end, at > start)
    const operation = this.readOperation(bytes, start, end, OPERATIONS)
    if (operation === undefined) return INCOMPLETE
    if (operation === 'PUB ' || operation === 'HPUB ') return this.parsePub(bytes, start, end, operation === 'HPUB ')
    return this.parseControl(operation, bytes, start, end)
  }

  protected fail(error: ProtocolError): void {
    this.handler.onProtocolError(error)
  }

  private parsePub(bytes: Buffer, start: number, end: number, withHeaders: boolean): number {
    const next = this.readMessage(bytes, start, start + (withHeaders ? 5 : 4), end, false, withHeaders)
    if (next !== INCOMPLETE) this.handler.onPub(this.message, withHeaders)
    return next
  }

  private parseControl(operation: (typeof OPERATIONS)[number], bytes: Buffer, start: number, end: number): number {
    const argumentsStart = start + operation.length
    const lineFeed =
      operation === 'SUB ' || operation === 'UNSUB '
        ? this.splitArguments(bytes, start, argumentsStart, end)
        : this.findLineFeed(bytes, start, end)
    if (lineFeed === INCOMPLETE) return INCOMPLETE

    if (operation === 'SUB ') this.parseSub(bytes)
    else if (operation === 'UNSUB ') this.parseUnsub(bytes)
    else if (operation === 'PING') this.handler.onPing()
    else if (operation === 'PONG') this.handler.onPong()
    else if (operation === 'CONNECT') this.handler.onConnect(this.restOfLine(bytes, argumentsStart, lineFeed))
    else if (operation === '-ERR ') this.handler.onErr(this.restOfLine(bytes, argumentsStart, lineFeed))
    // nats-server accepts +OK and INFO from a client, and does nothing with them.
    return lineFeed + 1
  }

  private parseSub(bytes: Buffer): void {
    const count = this.argumentCount
    if (count !== 2 && count !== 3) throw new ProtocolError('bad-arguments', 'SUB takes a subject, a queue and a sid')
    const queue = count === 3 ? this.argumentText(bytes, 1) : ''
    this.handler.onSub(this.argumentText(bytes, 0), queue, this.argumentText(bytes, count - 1))
  }

  private parseUnsub(bytes: Buffer): void {
    const count = this.argumentCount
    if (count !== 1 && count !== 2) throw new ProtocolError('bad-arguments', 'UNSUB takes a sid and a maximum')
    this.handler.onUnsub(this.argumentText(bytes, 0), count === 2 ? Math.max(this.argumentNumber(bytes, 1), 0) : 0)
  }
}
