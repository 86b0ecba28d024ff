import { asWord } from '../../protocol/bytes.js'
import type { MessageView } from '../../protocol/message.js'
import { nsToMs } from '../../timers/duration.js'
import { parseGoDuration } from '../go-duration.js'

const DOT = 0x2e
const ZERO = 0x30
const PLAIN_ACK = asWord('+ACK')

export type AckKind = 'ack' | 'nak' | 'progress' | 'next' | 'term' | 'unknown'

const VERBS: [RegExp, AckKind][] = [
  [/^-NAK/, 'nak'],
  [/^\+WPI$/, 'progress'],
  [/^\+NXT/, 'next'],
  [/^\+TERM/, 'term'],
  [/^\+OK$/, 'ack'],
]

/**
 * An acknowledgement, read in place. One is reused for all that a consumer receives.
 *
 *     $JS.ACK.<stream>.<consumer>.<deliveries>.<stream seq>.<consumer seq>.<time in ns>.<pending>
 */
export class Ack {
  kind: AckKind = 'unknown'
  /** What follows the verb: a delay, a reason or a pull. */
  argument = ''
  deliveries = 0
  /** Zero if the subject is malformed. */
  seq = 0
  consumerSeq = 0
  private at = 0

  /** `prefixBytes` is the length of the subject before its numbers. */
  read(message: MessageView, prefixBytes: number): this {
    const { bytes, payloadStart, end, subjectEnd } = message
    this.at = message.subjectStart + prefixBytes
    this.deliveries = this.number(bytes, subjectEnd)
    this.seq = this.number(bytes, subjectEnd)
    this.consumerSeq = this.number(bytes, subjectEnd)
    this.kind = 'ack'
    if (end === payloadStart || (end - payloadStart === 4 && bytes.readInt32LE(payloadStart) === PLAIN_ACK)) return this

    const text = message.text()
    const known = VERBS.find(([verb]) => verb.test(text))
    this.kind = known?.[1] ?? 'unknown'
    this.argument = known ? text.replace(known[0], '').trim() : ''
    return this
  }

  /** The delay of a nak, as `{"delay": ns}` or as `5s`. Zero if there is none, or it cannot be read. */
  get delayMs(): number {
    const { argument } = this
    if (!argument.startsWith('{')) return nsToMs(parseGoDuration(argument) ?? 0)
    try {
      const { delay } = JSON.parse(argument) as { delay?: unknown }
      return Number.isInteger(delay) ? nsToMs(Math.min(delay as number, 2 ** 63)) : 0
    } catch {
      return 0
    }
  }

  private number(bytes: Buffer, end: number): number {
    let value = 0
    let { at } = this
    for (let byte; at < end && (byte = bytes[at]) !== DOT; at++) {
      value = byte >= ZERO && byte <= ZERO + 9 ? value * 10 + (byte - ZERO) : NaN
    }
    this.at = at + 1
    return value || 0
  }
}
