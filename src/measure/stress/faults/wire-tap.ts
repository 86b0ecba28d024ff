import { ClientOpParser } from '../../../protocol/client-op-parser.js'
import type { FrameParser } from '../../../protocol/frame-parser.js'
import type { MessageView } from '../../../protocol/message.js'
import { ServerOpParser } from '../../../protocol/server-op-parser.js'

const LINE_FEED = 0x0a
const LIMITS = { maxControlLine: 1 << 20, maxPayload: 256 << 20 }
const PEERS_KEY = '"connect_urls"'
/** Of the same length, and unknown to every client. */
const HIDDEN_PEERS_KEY = '"proxied_urls"'

export type Direction = 'to server' | 'to client'

/** Hears of a connection's messages as the proxy passes them on. */
export interface WireWatcher {
  /** Whether `onMessage` may return true just now. */
  isAiming(): boolean
  /** Returns true to end the connection right behind this message. */
  onMessage(direction: Direction, message: MessageView): boolean
  /** The client has introduced itself. */
  onConnect?(): void
}

/** Reads along on one connection. What it cannot read, such as TLS, passes unseen. */
export class WireTap {
  private readonly parsers: Record<Direction, FrameParser>
  private severs = false
  private sawInfo = false

  constructor(private readonly watcher: WireWatcher) {
    const skip = (): void => {}
    const common = { onPing: skip, onPong: skip, onErr: skip, onProtocolError: skip }
    const hear = (direction: Direction) => (message: MessageView) => {
      if (watcher.onMessage(direction, message)) this.severs = true
    }
    const onConnect = (): void => watcher.onConnect?.()
    const onInfo = (): void => void (this.sawInfo = true)
    this.parsers = {
      'to server': new ClientOpParser(
        { ...common, onPub: hear('to server'), onConnect, onSub: skip, onUnsub: skip },
        LIMITS,
      ),
      'to client': new ServerOpParser({ ...common, onMsg: hear('to client'), onInfo }),
    }
  }

  /** Takes bytes that are about to be passed on. If the connection is to end within them, returns where. */
  pass(direction: Direction, bytes: Buffer): number | undefined {
    // Every frame ends in a line feed, so feeding by lines finds the very byte.
    for (let at = 0, end; at < bytes.length; at = end) {
      end = (this.watcher.isAiming() && bytes.indexOf(LINE_FEED, at) + 1) || bytes.length
      const piece = bytes.subarray(at, end)
      this.parsers[direction].feed(piece)
      if (this.sawInfo) hidePeers(piece)
      this.sawInfo = false
      if (this.severs) return end
    }
    return undefined
  }
}

/** A client that learnt its cluster's addresses would reconnect around the proxy. */
function hidePeers(bytes: Buffer): void {
  for (const { index, 0: line } of bytes.toString('latin1').matchAll(/^INFO \{.*/gm)) {
    if (line.includes(PEERS_KEY)) bytes.write(HIDDEN_PEERS_KEY, index + line.indexOf(PEERS_KEY), 'latin1')
  }
}
