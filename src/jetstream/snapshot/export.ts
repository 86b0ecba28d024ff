import { formatTimestamp } from '../../protocol/timestamp.js'
import type { Timer } from '../../timers/scheduler.js'
import { randomId } from '../advisories.js'
import type { Agenda, Task } from '../agenda.js'
import type { BusSubscription, ClientInfo, Outlet } from '../bus.js'
import { sendStatus } from '../status.js'
import { archiveOf, type SavedStream } from './archive-source.js'
import { STALL_MS, type Transfer, type TransferSite } from './transfer.js'

/** Clients subscribe once they have the reply. Until then, their wildcard for replies would swallow the first chunks. */
const SUBSCRIBER_WAIT_MS = 2000

export interface ExportedStream extends SavedStream {
  readonly name: string
  readonly isClosed: boolean
}

export interface ExportOptions {
  deliverSubject: string
  chunkBytes: number
  /** How much may be sent and not yet confirmed. */
  windowBytes: number
  withConsumers: boolean
  client: ClientInfo
}

/** Sends a stream in chunks. The client confirms each one, and an empty message ends them. */
export class SnapshotExport implements Transfer {
  private readonly chunks: Iterator<Buffer>
  private readonly outlet: Outlet
  private readonly ackPrefix: string
  private readonly subscriptions: BusSubscription[]
  private readonly task: Task
  private readonly stall: Timer
  private readonly subscriberWait: Timer
  private readonly startedUs: number
  private sentChunks = 0
  private credit: number
  private isOver = false

  constructor(
    private readonly site: TransferSite,
    agenda: Pick<Agenda, 'task'>,
    private readonly stream: ExportedStream,
    private readonly options: ExportOptions,
  ) {
    const { name } = stream
    const { deliverSubject, chunkBytes, windowBytes, withConsumers, client } = options
    this.chunks = inChunksOf(chunkBytes, archiveOf(stream, withConsumers))
    this.credit = Math.max(Math.floor(windowBytes / chunkBytes), 1)
    this.outlet = site.bus.outlet(deliverSubject)
    this.ackPrefix = `$JS.SNAPSHOT.ACK.${name}.${randomId()}`
    this.startedUs = site.clock.wallUs()
    this.task = agenda.task(() => this.sendNext())
    this.stall = site.connectionClock.after(STALL_MS, () =>
      this.end(this.outlet.hasInterest() ? '408 No Flow Response' : '408 No Interest'),
    )
    this.subscriberWait = site.connectionClock.after(SUBSCRIBER_WAIT_MS, () => this.task.soon())
    this.subscriptions = [
      site.bus.watchInterest(deliverSubject, () => this.task.later()),
      site.bus.subscribe(`${this.ackPrefix}.>`, () => {
        this.credit++
        this.task.later()
      }),
    ]
    site.transfers.add(this)
    site.advisories.send('snapshotStarted', { stream: name }, () => ({ state: stream.state(), client }))
    // The reply to the request goes first.
    this.task.later()
  }

  abort(): void {
    this.end('500 JetStream is stopping')
  }

  private sendNext(): void {
    if (this.isOver || this.credit === 0 || !this.outlet.hasInterest()) return
    if (this.subscriberWait.pending && !this.outlet.hasSubscriber()) return
    if (this.stream.isClosed) return this.end('500 stream was deleted')
    if (this.outlet.isCongested()) return this.outlet.whenDrained(() => this.task.soon())
    let chunk: IteratorResult<Buffer>
    try {
      chunk = this.chunks.next()
    } catch (error) {
      this.site.onFault(error)
      return this.end(`500 ${(error as Error).message}`)
    }
    if (chunk.done) return this.end('204')
    const reply = `${this.ackPrefix}.${chunk.value.length}.${++this.sentChunks}`
    this.credit--
    this.stall.reset(STALL_MS)
    this.site.bus.publish(this.outlet.subject, chunk.value, { reply })
    this.task.later()
  }

  private end(status: string): void {
    const { site } = this
    const { name } = this.stream
    this.isOver = true
    this.stall.stop()
    this.subscriberWait.stop()
    for (const subscription of this.subscriptions) subscription.unsubscribe()
    site.transfers.delete(this)
    sendStatus(site.bus, this.outlet.subject, status)
    const error = status === '204' ? undefined : status.replace(/^\d+ /, '')
    const [start, end] = [this.startedUs, site.clock.wallUs()].map(formatTimestamp)
    site.advisories.send('snapshotCompleted', { stream: name }, () => ({
      start,
      end,
      client: this.options.client,
      error,
    }))
  }
}

/** Every chunk but the last has the size that the client asked for. */
function* inChunksOf(size: number, pieces: Iterable<Buffer>): Generator<Buffer> {
  let held: Buffer = Buffer.alloc(0)
  for (const piece of pieces) {
    held = Buffer.concat([held, piece])
    for (; held.length >= size; held = held.subarray(size)) yield held.subarray(0, size)
  }
  if (held.length > 0) yield held
}
