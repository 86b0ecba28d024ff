import { once } from 'node:events'
import { type AddressInfo, connect, createServer, isIPv6, type Server, type Socket } from 'node:net'

import { systemClock } from '../../../timers/system-clock.js'
import { type WireWatcher, WireTap } from './wire-tap.js'

/** How much a delayed direction holds before it stops reading. */
const DELAYED_BYTES_MAX = 4 * 2 ** 20

interface Conditions {
  cuts: number
  stalls: number
  latencyMs: number
  /** Counts of what there was for a fault to act on. */
  chunks: number
  refusals: number
}

export interface ActiveFault {
  /** Whether there has been anything for it to act on. */
  hasHit(): boolean
  heal(): void
}

export interface Front {
  host?: string
  port?: number
  watcher?: WireWatcher
}

/** One direction of one connection. It keeps the order of the bytes, and passes back-pressure on. */
class Flow {
  private readonly queue: { bytes: Buffer; dueAtMs: number }[] = []
  private readonly timer = systemClock.timer(() => this.advance())
  private queuedBytes = 0
  private isSourceGone = false

  constructor(
    private readonly from: Socket,
    private readonly to: Socket,
    private readonly conditions: Conditions,
    /** Sees what is passed on, and may say where the connection is to end. */
    private readonly tap: ((bytes: Buffer) => number | undefined) | undefined,
  ) {
    from.on('data', (bytes: Buffer) => {
      if (!to.writable) return
      this.queue.push({ bytes, dueAtMs: systemClock.nowMs() + conditions.latencyMs })
      this.queuedBytes += bytes.length
      conditions.chunks++
      this.advance()
    })
    to.on('drain', () => this.advance())
    // What its sender got out before it closed still arrives, and what was on its way to it is dropped.
    from.on('close', () => {
      this.isSourceGone = true
      this.advance()
    })
    to.on('close', () => {
      this.timer.stop()
      from.resume()
    })
  }

  get isHolding(): boolean {
    return this.queuedBytes + this.from.readableLength > 0
  }

  advance(): void {
    const { queue, from, to } = this
    const stalled = this.conditions.stalls > 0
    if (!to.writable) return
    while (!stalled && queue.length > 0 && queue[0].dueAtMs <= systemClock.nowMs()) {
      const { bytes } = queue.shift() as (typeof queue)[number]
      this.queuedBytes -= bytes.length
      const end = this.tap?.(bytes)
      to.write(bytes.subarray(0, end))
      if (end === undefined) continue
      this.queuedBytes = queue.length = 0
      from.destroy()
      return void to.end()
    }
    if (this.isSourceGone && queue.length === 0) return void to.end()
    if (!stalled && queue.length > 0) this.timer.resetAt(queue[0].dueAtMs)
    if (stalled || to.writableNeedDrain || this.queuedBytes > DELAYED_BYTES_MAX) from.pause()
    else from.resume()
  }

  end(): void {
    this.timer.stop()
    this.from.destroy()
  }
}

/** A TCP proxy on loopback, with a port for each server. Each fault returns what ends it, and faults may overlap. */
export class FaultProxy {
  private readonly listeners: Server[] = []
  private readonly flows = new Set<Flow>()
  private readonly conditions: Conditions = { cuts: 0, stalls: 0, latencyMs: 0, chunks: 0, refusals: 0 }

  /** Returns the URL that leads through the proxy. New connections take the servers in turn. */
  async front(serverUrls: string[], { host = '127.0.0.1', port = 0, watcher }: Front = {}): Promise<string> {
    const urls = serverUrls.map((text) => new URL(text))
    let turn = 0
    const listener = createServer({ noDelay: true }, (client) => {
      if (this.conditions.cuts === 0) return this.link(client, dial(urls[turn++ % urls.length]), watcher)
      this.conditions.refusals++
      client.destroy()
    })
    await once(listener.listen(port, host), 'listening')
    this.listeners.push(listener)
    const [{ protocol, pathname }] = urls
    return `${protocol}//${isIPv6(host) ? `[${host}]` : host}:${(listener.address() as AddressInfo).port}${pathname}`
  }

  /** Ends every connection, with whatever was on its way, and refuses new ones. */
  cut(): ActiveFault {
    const hadConnections = this.flows.size > 0
    const { refusals } = this.conditions
    for (const flow of this.flows) flow.end()
    return this.change('cuts', 1, () => hadConnections || this.conditions.refusals > refusals)
  }

  /** Stops reading in both directions. Connections stay open. */
  stall(): ActiveFault {
    // A server may give up on a stalled connection, so those that have ended count too.
    const flows = [...this.flows]
    return this.change('stalls', 1, () => [...flows, ...this.flows].some((flow) => flow.isHolding))
  }

  delay(latencyMs: number): ActiveFault {
    const { chunks } = this.conditions
    return this.change('latencyMs', latencyMs, () => this.conditions.chunks > chunks)
  }

  async close(): Promise<void> {
    this.cut()
    await Promise.all(this.listeners.map((listener) => once(listener.close(), 'close')))
  }

  private change(condition: keyof Conditions, amount: number, hasHit: () => boolean): ActiveFault {
    const add = (added: number): void => {
      this.conditions[condition] += added
      for (const flow of this.flows) flow.advance()
    }
    add(amount)
    return { hasHit, heal: () => add(-amount) }
  }

  private link(client: Socket, server: Socket, watcher: WireWatcher | undefined): void {
    const tap = watcher && new WireTap(watcher)
    const pair = [
      new Flow(client, server, this.conditions, tap && ((bytes) => tap.pass('to server', bytes))),
      new Flow(server, client, this.conditions, tap && ((bytes) => tap.pass('to client', bytes))),
    ]
    for (const flow of pair) this.flows.add(flow)
    const forget = (): void => void (client.closed && server.closed && pair.forEach((flow) => this.flows.delete(flow)))
    for (const socket of [client, server]) socket.on('error', () => {}).on('close', forget)
  }
}

function dial({ hostname, port, protocol }: URL): Socket {
  return connect({
    host: hostname.replace(/^\[|\]$/g, ''),
    port: Number(port || (protocol === 'wss:' ? 443 : 80)),
    noDelay: true,
  })
}
