import { FrameParser, INCOMPLETE } from './frame-parser.js'
import type { MessageView } from './message.js'
import type { ProtocolError } from './protocol-error.js'

/** The operations that a server sends. */
export interface ServerOpHandler {
  /** `sid` is -1 unless the subscription's id is a number. */
  onMsg(message: MessageView, sid: number): void
  onInfo(json: string): void
  onPing(): void
  onPong(): void
  /** The text comes without its quotes. */
  onErr(text: string): void
  /** Nothing is parsed after this. */
  onProtocolError(error: ProtocolError): void
}

const OPERATIONS = ['MSG ', 'HMSG ', 'PING', 'PONG', '+OK', '-ERR', 'INFO'] as const

/** Generous, since an INFO lists every server of a cluster and a stream's reply may be larger than any publish. */
const LIMITS = { maxControlLine: 1 << 20, maxPayload: 256 << 20 }

/** Parses what a server sends to a client. */
export class ServerOpParser extends FrameParser {
  constructor(private readonly handler: ServerOpHandler) {
    super(LIMITS)
  }

  protected parseFrame(bytes: Buffer, start: number, end: number): number {
    // Nearly every frame is this one, in this spelling.
    const isMsg =
      start + 4 <= end &&
      bytes[start] === 0x4d &&
      bytes[start + 1] === 0x53 &&
      bytes[start + 2] === 0x47 &&
      bytes[start + 3] === 0x20
    const operation = isMsg ? 'MSG ' : this.readOperation(bytes, start, end, OPERATIONS)
    if (operation === undefined) return INCOMPLETE
    const withHeaders = operation === 'HMSG '
    if (operation !== 'MSG ' && !withHeaders) return this.parseControl(operation, bytes, start, end)

    const next = this.readMessage(bytes, start, start + (withHeaders ? 5 : 4), end, true, withHeaders)
    if (next !== INCOMPLETE) this.handler.onMsg(this.message, this.argumentNumber(bytes, 1))
    return next
  }

  protected fail(error: ProtocolError): void {
    this.handler.onProtocolError(error)
  }

  private parseControl(operation: (typeof OPERATIONS)[number], bytes: Buffer, start: number, end: number): number {
    const lineFeed = this.findLineFeed(bytes, start, end)
    if (lineFeed === INCOMPLETE) return INCOMPLETE
    const rest = (): string => this.restOfLine(bytes, start + operation.length, lineFeed)

    if (operation === 'PING') this.handler.onPing()
    else if (operation === 'PONG') this.handler.onPong()
    else if (operation === 'INFO') this.handler.onInfo(rest())
    else if (operation === '-ERR') this.handler.onErr(rest().replace(/^'(.*)'$/s, '$1'))
    return lineFeed + 1
  }
}
