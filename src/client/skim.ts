import type { NatsConnection, NatsConnectionImpl } from '@nats-io/nats-core/internal'

import { asBuffer } from '../protocol/bytes.js'
import { INCOMPLETE } from '../protocol/frame-parser.js'
import type { MessageView } from '../protocol/message.js'
import { ProtocolError } from '../protocol/protocol-error.js'
import { ServerOpParser } from '../protocol/server-op-parser.js'

const BETWEEN_FRAMES = 0
const [M, H] = Buffer.from('MH')

/** Returns true to have done with a message, which its subscription then never gets. The view lasts for the call. */
export type Skim = (message: MessageView) => boolean

type OfficialParser = NatsConnectionImpl['protocol']['parser']

const skimmers = new WeakMap<OfficialParser, Skimmer>()

/**
 * Shows one subscription's messages to `skim` where they lie, before the official client has spent its several objects
 * on each. It is a short cut and no promise: a message that spans two reads, or comes after a reconnect, goes the
 * usual way. Returns what ends it.
 */
export function skimMessages(connection: NatsConnection, sid: number, skim: Skim): () => void {
  const { parser } = (connection as NatsConnectionImpl).protocol
  const skimmer = skimmers.get(parser) ?? new Skimmer(parser)
  skimmers.set(parser, skimmer)
  skimmer.skims.set(sid, skim)
  return () => void skimmer.skims.delete(sid)
}

/** Stands in front of the official parser, and hands it every byte that was not skimmed, in order. */
class Skimmer extends ServerOpParser {
  readonly skims = new Map<number, Skim>()
  private readonly passOn: (bytes: Uint8Array) => void

  constructor(private readonly official: OfficialParser) {
    const nothing = (): void => {}
    super({
      onMsg: nothing,
      onInfo: nothing,
      onPing: nothing,
      onPong: nothing,
      onErr: nothing,
      onProtocolError: nothing,
    })
    this.passOn = official.parse.bind(official)
    official.parse = (chunk) => (this.skims.size > 0 ? this.read(asBuffer(chunk)) : this.passOn(chunk))
  }

  private read(bytes: Buffer): void {
    for (let at = 0, next; at < bytes.length; at = next) {
      if (this.official.state === BETWEEN_FRAMES && (bytes[at] === M || bytes[at] === H)) {
        next = this.messageEnd(bytes, at)
        if (next === INCOMPLETE) next = bytes.length
        else if (this.skims.get(this.argumentNumber(bytes, 1))?.(this.message)) continue
      } else {
        // Every frame ends with a line end.
        const lineEnd = bytes.indexOf('\r\n', at)
        next = lineEnd < 0 ? bytes.length : lineEnd + 2
      }
      this.passOn(bytes.subarray(at, next))
    }
  }

  private messageEnd(bytes: Buffer, start: number): number {
    try {
      return this.parseFrame(bytes, start, bytes.length)
    } catch (error) {
      if (error instanceof ProtocolError) return INCOMPLETE
      throw error
    }
  }
}
