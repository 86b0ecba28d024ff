import { ByteWriter } from '../protocol/bytes.js'
import { MessageView } from '../protocol/message.js'
import { formatTimestamp } from '../protocol/timestamp.js'
import type { StoredMessage } from '../store/stored-message.js'
import type { Bus, Outlet } from './bus.js'

const USUAL_BYTES = 16 * 1024
const KEPT_BYTES_MAX = 2 * 1024 * 1024
const BILLION = 1e9
const DAY_US = 86_400e6
const [ZERO, COLON, DOT, Z] = Buffer.from('0:.Z')

const spares: Draft[] = []
/** The date of the last timestamp written, through its `T`. */
let day = { number: NaN, text: '' }

/**
 * A message that is written straight into bytes, for the paths that run once a message: publish acks, deliveries and
 * direct gets. Its parts come in order, each closed by its `end…`. Sending or discarding it gives it back for reuse.
 */
export class Draft extends ByteWriter {
  private readonly view = new MessageView()

  /** Nothing checks for room afterwards. Text needs up to three bytes a character. */
  static take(room: number): Draft {
    const spare = spares.pop()
    return spare && spare.room >= room ? spare : new Draft(Buffer.allocUnsafeSlow(Math.max(room, USUAL_BYTES)))
  }

  endSubject(): void {
    this.view.subjectEnd = this.view.replyStart = this.length
    this.endReply()
  }

  endReply(): void {
    this.view.replyEnd = this.view.start = this.view.payloadStart = this.length
  }

  /** Starts a header block with a stored message's own headers, if it has any. More lines may follow. */
  openHeaders({ bytes, start, headerSize }: StoredMessage): void {
    if (headerSize > 2) this.copy(bytes, start, start + headerSize - 2)
    else this.text('NATS/1.0\r\n')
  }

  endHeaders(): void {
    this.lineEnd()
    this.view.payloadStart = this.length
  }

  payloadOf({ bytes, start, headerSize, end }: StoredMessage): void {
    this.copy(bytes, start + headerSize, end)
  }

  /** Headers and payload as they are stored. */
  bodyOf({ bytes, start, headerSize, end }: StoredMessage): void {
    this.view.payloadStart = this.length + headerSize
    this.copy(bytes, start, end)
  }

  /** Any safe integer that is not negative. */
  integer(value: number): void {
    if (value < BILLION) return this.decimal(value | 0)
    const high = Math.floor(value / BILLION)
    this.decimal(high | 0)
    this.digits(value - high * BILLION, 9)
  }

  /** The same text as `formatTimestamp`. */
  timestamp(timeUs: number): void {
    const number = Math.floor(timeUs / DAY_US)
    if (number !== day.number) day = { number, text: formatTimestamp(timeUs).replace(/T.*/, 'T') }
    const ofDayUs = timeUs - number * DAY_US
    const seconds = Math.floor(ofDayUs / 1e6) | 0
    this.text(day.text)
    this.digits(seconds / 3600, 2)
    this.byte(COLON)
    this.digits((seconds / 60) % 60, 2)
    this.byte(COLON)
    this.digits(seconds % 60, 2)
    if (ofDayUs > seconds * 1e6) {
      this.byte(DOT)
      this.digits(ofDayUs - seconds * 1e6, 6)
      while (this.bytes[this.length - 1] === ZERO) this.length--
    }
    this.byte(Z)
  }

  publishOn(bus: Pick<Bus, 'publishView'>): void {
    bus.publishView(this.finish())
    this.discard()
  }

  sendTo(outlet: Outlet): void {
    outlet.sendView(this.finish())
    this.discard()
  }

  discard(): void {
    this.length = 0
    if (this.bytes.length <= KEPT_BYTES_MAX) spares.push(this)
  }

  private finish(): MessageView {
    this.view.bytes = this.bytes
    this.view.end = this.length
    return this.view
  }

  /** The whole part of a value below 2^31, padded with zeros. */
  private digits(value: number, count: number): void {
    let rest = value | 0
    for (let at = this.length + count - 1; at >= this.length; at--, rest = (rest / 10) | 0) {
      this.bytes[at] = ZERO + (rest % 10)
    }
    this.length += count
  }
}
