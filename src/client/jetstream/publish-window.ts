import type { PubAck } from '../../protocol/api/stream.js'
import type { JetStreamApi } from './api.js'
import type { StoredMessage } from './message.js'

const MESSAGES_IN_FLIGHT_MAX = 512
const BYTES_IN_FLIGHT_MAX = 4 * 2 ** 20

export type OutgoingMessage = Pick<StoredMessage, 'subject' | 'headers' | 'data'>

/** Publishes to a stream without waiting for each ack, in bounded memory. After a failure it sends nothing more. */
export class PublishWindow {
  stored = 0
  duplicates = 0
  private readonly inFlight: { bytes: number; settled: Promise<void> }[] = []
  private bytesInFlight = 0
  private failure: unknown

  constructor(protected readonly api: JetStreamApi) {}

  /** Resolves once there is room for the next. `describe` may put a failure of this message in other words. */
  async add({ subject, data, headers }: OutgoingMessage, describe = (error: unknown): unknown => error): Promise<void> {
    if (this.failure) return this.drain()
    const count = (ack: PubAck): void => void (ack.duplicate ? this.duplicates++ : this.stored++)
    const fail = (error: unknown): void => void (this.failure ??= describe(error))
    this.inFlight.push({ bytes: data.length, settled: this.api.publish(subject, data, headers).then(count, fail) })
    this.bytesInFlight += data.length
    while (this.inFlight.length >= MESSAGES_IN_FLIGHT_MAX || this.bytesInFlight >= BYTES_IN_FLIGHT_MAX) {
      await this.settleOldest()
    }
  }

  /** Waits for every answer, and then throws the first failure. */
  async drain(): Promise<void> {
    while (this.inFlight.length > 0) await this.settleOldest()
    if (this.failure) throw this.failure
  }

  private async settleOldest(): Promise<void> {
    const oldest = this.inFlight.shift()
    await oldest?.settled
    this.bytesInFlight -= oldest?.bytes ?? 0
  }
}
