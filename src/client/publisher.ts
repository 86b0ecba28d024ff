import type { MsgHdrs, MsgHdrsImpl, NatsConnection } from '@nats-io/nats-core/internal'

import { Failure } from '../failure.js'
import { systemClock } from '../timers/system-clock.js'
import { commandLine } from '../text/command-line.js'
import { isConnected, watchStatus } from './connection.js'
import { clientFailure } from './failures.js'
import { parseExactJson } from '../protocol/api/exact-json.js'
import type { PubAck } from '../protocol/api/stream.js'

export interface OutgoingMessage {
  subject: string
  body: Uint8Array
  headers?: MsgHdrs
  reply?: string
}

export type StoredAck = PubAck

const UNCONFIRMED_BYTES_MAX = 1024 * 1024
const FRAMING_BYTES = 64

/** Refuses what the server would answer by closing the connection. Headers count towards the limit. */
export function checkPayloadSize(connection: NatsConnection, bodyBytes: number, headers?: MsgHdrs): void {
  const bytesMax = connection.info?.max_payload ?? Infinity
  const bytes = bodyBytes + (headers ? (headers as MsgHdrsImpl).encode().length : 0)
  if (bytes <= bytesMax) return
  const size = `${bytes} bytes${headers ? ' with its headers' : ''}`
  throw new Failure(`The message is ${size}, and the server's max_payload is ${bytesMax} bytes`, {
    code: 'max_payload',
    nextStep: 'Store large data with `midge object put`, or raise max_payload on the server.',
  })
}

/** Waits until the server has handled all that was sent, which the official `flush` does without a time limit. */
export async function roundTrip(connection: NatsConnection, timeoutMs: number): Promise<void> {
  let giveUp: (failure: Failure) => void
  const timedOut = new Promise<never>((_, reject) => (giveUp = reject))
  const timer = systemClock.after(timeoutMs, () =>
    giveUp(new Failure('The server did not answer in time', { code: 'timeout' })),
  )
  // Closing does not settle a flush, and the timer would then keep the process alive.
  const stopWatching = watchStatus(connection, ({ type }) => type === 'close' && giveUp(dropped()))
  try {
    await Promise.race([connection.flush(), timedOut])
  } finally {
    stopWatching()
    timer.stop()
  }
}

/**
 * Publishes, and knows how much of it the server has seen. The official client drops its buffer when it reconnects,
 * so after a disconnect nothing more is sent or confirmed.
 */
export class Publisher {
  sent = 0
  confirmed = 0
  private unconfirmedBytes = 0
  private failure: Failure | undefined
  readonly close: () => void

  constructor(
    private readonly connection: NatsConnection,
    private readonly timeoutMs: number,
  ) {
    this.close = watchStatus(connection, (status) => {
      if (status.type === 'disconnect' || status.type === 'close') this.failure ??= dropped()
      if (status.type === 'error' && !/subscription/i.test(status.error.message)) {
        this.failure ??= clientFailure(status.error) ?? new Failure(status.error.message, { code: 'server_error' })
      }
    })
  }

  /** Whether to `confirm` before sending more, which keeps memory flat however fast messages come. */
  get isFull(): boolean {
    return this.unconfirmedBytes >= UNCONFIRMED_BYTES_MAX
  }

  publish({ subject, body, headers, reply }: OutgoingMessage): void {
    checkPayloadSize(this.connection, body.length, headers)
    this.sent++
    this.unconfirmedBytes += body.length + FRAMING_BYTES
    this.throwIfBroken()
    try {
      this.connection.publish(subject, body, { headers, reply })
    } catch (error) {
      // Refused before it left, so the next round trip must not confirm it.
      this.sent--
      throw error
    }
  }

  async confirm(): Promise<void> {
    if (this.unconfirmedBytes === 0) return
    this.throwIfBroken()
    await roundTrip(this.connection, this.timeoutMs).catch((error) => this.throwIfBroken(error))
    // The server's complaint comes before its PONG, but reaches us through a longer chain of promises.
    await new Promise(setImmediate)
    if (this.failure && this.failure.code !== 'connection_lost') throw this.failure
    this.confirmed = this.sent
    this.unconfirmedBytes = 0
  }

  /** Publishes to a stream and waits for its acknowledgement. */
  async store(message: OutgoingMessage): Promise<StoredAck> {
    const ack = readAck(await this.ask(message), message.subject)
    this.confirmed = this.sent
    return ack
  }

  /** Publishes a message of a batch, which a stream takes with an empty answer and holds until the commit. */
  async stage(message: OutgoingMessage): Promise<StoredAck | undefined> {
    const answer = await this.ask(message)
    return answer === '' ? undefined : readAck(answer, message.subject)
  }

  private async ask({ subject, body, headers }: OutgoingMessage): Promise<string> {
    checkPayloadSize(this.connection, body.length, headers)
    this.sent++
    this.throwIfBroken()
    const reply = await this.connection.request(subject, body, { headers, timeout: this.timeoutMs }).catch((error) => {
      if (clientFailure(error)?.code !== 'no_responders') this.throwIfBroken(error)
      const nextStep = `Create one with: ${commandLine('stream', 'add', 'NAME', { subjects: subject })}`
      throw new Failure(`No stream listens on "${subject}"`, { code: 'no_stream', nextStep })
    })
    return reply.string()
  }

  private throwIfBroken(error?: unknown): void {
    if (this.failure) throw this.failure
    if (!isConnected(this.connection)) throw dropped()
    if (error) throw (error instanceof Error && clientFailure(error)) || error
  }
}

function dropped(): Failure {
  return new Failure('The connection dropped', { code: 'connection_lost' })
}

function readAck(text: string, subject: string): StoredAck {
  let ack: (StoredAck & { error?: { description: string; err_code: number } }) | undefined
  try {
    ack = parseExactJson(text) as StoredAck
  } catch {
    // Reported below, along with JSON that is no acknowledgement.
  }
  if (ack?.error?.description) {
    const { description, err_code } = ack.error
    const message = `The stream refused the message: ${description} (${err_code})`
    throw new Failure(message, { code: 'jetstream_error', details: { err_code } })
  }
  if (!ack?.stream) throw new Failure(`What answered on "${subject}" is not a stream`, { code: 'no_stream' })
  return ack
}
