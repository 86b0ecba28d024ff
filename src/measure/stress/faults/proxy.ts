import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net'

import { systemClock } from '../../../timers/system-clock.js'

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

/** One direction of one connection. It keeps the order of the bytes, and passes back-pressure on. */
class Flow {
  private readonly queue: { bytes: Buffer; dueAtMs: number }[] = []
  private readonly timer = systemClock.timer(() => this.advance())
  private queuedBytes = 0

  constructor(
    private readonly from: Socket,
    private readonly to: Socket,
    private readonly conditions: Conditions,
  ) {
    from.on('data', (bytes: Buffer) => {
      this.queue.push({ bytes, dueAtMs: systemClock.nowMs() + conditions.latencyMs })
      this.queuedBytes += bytes.length
      conditions.chunks++
      this.advance()
    })
    to.on('drain', () => this.advance())
  }

  get isHolding(): boolean {
    return this.queuedBytes + this.from.readableLength > 0
  }

  advance(): void {
    const { queue, from, to } = this
    const stalled = this.conditions.stalls > 0
    if (to.destroyed) return
    while (!stalled && queue.length > 0 && queue[0].dueAtMs <= systemClock.nowMs()) {
      const { bytes } = queue.shift() as (typeof queue)[number]
      this.queuedBytes -= bytes.length
      to.write(bytes)
    }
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

  /** Returns the URL that leads to the server through the proxy. */
  async front(serverUrl: string): Promise<string> {
    const url = new URL(serverUrl)
    const host = url.hostname.replace(/^\[|\]$/g, '')
    const port = Number(url.port || (url.protocol === 'wss:' ? 443 : 80))
    const listener = createServer({ noDelay: true }, (client) => {
      if (this.conditions.cuts === 0) return this.link(client, connect({ host, port, noDelay: true }))
      this.conditions.refusals++
      client.destroy()
    })
    this.listeners.push(listener)
    await once(listener.listen(0, '127.0.0.1'), 'listening')
    return `${url.protocol}//127.0.0.1:${(listener.address() as AddressInfo).port}${url.pathname}`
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

  private link(client: Socket, server: Socket): void {
    const pair = [new Flow(client, server, this.conditions), new Flow(server, client, this.conditions)]
    const end = (): void => {
      for (const flow of pair) {
        flow.end()
        this.flows.delete(flow)
      }
    }
    for (const flow of pair) this.flows.add(flow)
    for (const socket of [client, server]) socket.on('error', end).on('close', end)
  }
}
