import { messageOf } from '../../../failure.js'
import { readRecorded, type Replay, type TimedMessage } from './recorded.js'

/** How far a thread reads ahead of its clients. */
const AHEAD_BYTES = 4 * 2 ** 20
const MESSAGE_OVERHEAD_BYTES = 512

const costOf = ({ data }: TimedMessage): number => data.length + MESSAGE_OVERHEAD_BYTES

/** One client's next messages. */
export class ReplayQueue {
  /** Of the latest message that was read for it. */
  latestAtMs = 0
  private readonly messages = new Map<number, TimedMessage>()
  private added = 0

  constructor(private readonly onTaken: (message: TimedMessage) => void) {}

  get length(): number {
    return this.messages.size
  }

  add(message: TimedMessage): void {
    this.messages.set(this.added++, message)
    this.latestAtMs = message.atMs
  }

  peek(sequence: number): TimedMessage | undefined {
    return this.messages.get(sequence)
  }

  take(sequence: number): TimedMessage {
    const message = this.messages.get(sequence) as TimedMessage
    this.messages.delete(sequence)
    this.onTaken(message)
    return message
  }

  clear(): void {
    this.messages.clear()
    this.added = this.latestAtMs = 0
  }
}

/** Streams a recording to the clients of one thread. All the run's clients take its messages in turn. */
export class ReplayFeed {
  private readonly queues = new Map<number, ReplayQueue>()
  private messages: AsyncGenerator<TimedMessage> | undefined
  private filling: Promise<void> | undefined
  private position = 0
  private aheadBytes = 0

  constructor(
    private readonly replay: Replay,
    private readonly peers: number,
    private readonly events: { onMore(): void; onFailure(reason: string): void },
  ) {}

  queueOf(index: number): ReplayQueue {
    const queue = new ReplayQueue((message) => {
      if ((this.aheadBytes -= costOf(message)) < AHEAD_BYTES / 2) void this.fill()
    })
    this.queues.set(index, queue)
    return queue
  }

  /** Resolves when the clients have their first messages. */
  async rewind(): Promise<void> {
    await this.filling
    await this.messages?.return(undefined)
    for (const queue of this.queues.values()) queue.clear()
    this.position = this.aheadBytes = 0
    this.messages = this.laps()
    await this.fill()
  }

  /** At its own pace a recording is played once; otherwise it begins again for as long as the run asks for more. */
  private async *laps(): AsyncGenerator<TimedMessage> {
    const { replay } = this
    do {
      let left = replay.count
      for await (const message of readRecorded(replay)) {
        yield message
        if (--left === 0) break
      }
      if (left > 0) throw new Error(`${replay.path} became shorter during the run`)
    } while (!replay.speed)
  }

  private fill(): Promise<void> {
    return (this.filling ??= this.readAhead()
      .catch((error) => this.events.onFailure(messageOf(error)))
      .finally(() => (this.filling = undefined)))
  }

  private async readAhead(): Promise<void> {
    while (this.aheadBytes < AHEAD_BYTES) {
      const { value: message } = (await this.messages?.next()) ?? {}
      if (!message) return
      const queue = this.queues.get(this.position++ % this.peers)
      if (!queue) continue
      queue.add(message)
      this.aheadBytes += costOf(message)
      if (queue.length === 1) this.events.onMore()
    }
  }
}
