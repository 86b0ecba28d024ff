import { createInbox, type Msg, type NatsConnection, type Payload } from '@nats-io/nats-core'

import { UsageError } from '../../failure.js'
import type { ApiErrorBody } from '../../protocol/api/errors.js'
import type { PubAck } from '../../protocol/api/stream.js'
import type { HeaderFields } from '../../protocol/headers.js'
import type { Clock } from '../../timers/clock.js'
import { systemClock } from '../../timers/system-clock.js'
import { checkPayloadSize } from '../publisher.js'
import type { ConnectionTarget } from '../target.js'
import { ApiRefusal, isTransient, JetStreamError } from './errors.js'
import { parseExactJson, stringifyExactJson } from '../../protocol/api/exact-json.js'
import { headerBlockOf, wireHeaders } from './message.js'
import { Requests } from './requests.js'

const DEFAULT_PREFIX = '$JS.API'
const RETRY_PAUSE_MS = 250

export interface JetStreamOptions {
  timeoutMs?: number
  domain?: string
  apiPrefix?: string
  inboxPrefix?: string
  clock?: Clock
}

export function apiOptions({ timeoutMs, jsDomain, jsApiPrefix, inboxPrefix }: ConnectionTarget): JetStreamOptions {
  return { timeoutMs, domain: jsDomain, apiPrefix: jsApiPrefix, inboxPrefix }
}

/** Requests to a server's JetStream API. streams.ts and consumers.ts name the operations. */
export class JetStreamApi {
  readonly prefix: string
  readonly timeoutMs: number
  readonly clock: Clock

  constructor(
    readonly nc: NatsConnection,
    private readonly options: JetStreamOptions = {},
  ) {
    const { domain, apiPrefix } = options
    this.prefix = apiPrefix ? apiPrefix.replace(/\.$/, '') : domain ? `$JS.${domain}.API` : DEFAULT_PREFIX
    this.timeoutMs = options.timeoutMs ?? 5000
    this.clock = options.clock ?? systemClock
  }

  /** Whether the API belongs to another domain or account. */
  get isRemote(): boolean {
    return this.prefix !== DEFAULT_PREFIX
  }

  newInbox(): string {
    return createInbox(this.options.inboxPrefix)
  }

  /** Asks for an operation such as `STREAM.INFO.ORDERS`. An error in the answer is thrown as an ApiRefusal. */
  async request<Response>(operation: string, body?: object, timeoutMs: number = this.timeoutMs): Promise<Response> {
    const subject = `${this.prefix}.${operation}`
    const payload = body === undefined ? '' : stringifyExactJson(body)
    return readResponse(subject, await this.exchange(subject, payload, { timeoutMs }))
  }

  /** Every page of a list, to the end. `countOf` says how many entries a page holds. */
  async *pages<Page extends { total?: number }>(
    operation: string,
    body: object,
    countOf: (page: Page) => number,
  ): AsyncGenerator<Page> {
    for (let offset = 0; ;) {
      const page = await this.request<Page>(operation, { ...body, offset })
      yield page
      const count = countOf(page)
      offset += count
      if (count === 0 || offset >= (page.total ?? 0)) return
    }
  }

  /** Publishes to a stream and waits until it is stored. */
  async publish(subject: string, data: Payload, headers: HeaderFields = []): Promise<PubAck> {
    checkPayloadSize(this.nc, Buffer.byteLength(data), wireHeaders(headers))
    const ack = readResponse<PubAck>(subject, await this.exchange(subject, data, { headers }))
    if (typeof ack.seq !== 'number') throw unexpectedAnswer(subject)
    return ack
  }

  /** One request and its raw answer. Silence of any kind becomes an error for which `isTransient` holds. */
  async exchange(
    subject: string,
    payload: Payload,
    { timeoutMs = this.timeoutMs, headers = [] }: { timeoutMs?: number; headers?: HeaderFields } = {},
  ): Promise<Msg> {
    const request = { subject, payload, headers: wireHeaders(headers) }
    const reply = await Requests.of(this.nc).send(request, this.clock, timeoutMs)
    if (reply.data.length === 0 && headerBlockOf(reply).status.startsWith('503')) throw this.nobodyAnswers(subject)
    return reply
  }

  /**
   * Repeats an attempt through restarts and elections, until it works, fails for good, or the signal aborts. The limit
   * starts anew at a failure whose `progress` is greater than that of the last.
   */
  async persist<Result>(
    attempt: () => Promise<Result>,
    limitMs: number,
    signal?: AbortSignal,
    progress = (): number => 0,
  ): Promise<Result> {
    let giveUpAtMs = this.clock.nowMs() + limitMs
    let furthest = progress()
    for (;;) {
      try {
        return await attempt()
      } catch (error) {
        if (progress() > furthest) [furthest, giveUpAtMs] = [progress(), this.clock.nowMs() + limitMs]
        if (!isTransient(error) || this.clock.nowMs() >= giveUpAtMs) throw error
        await this.clock.sleep(RETRY_PAUSE_MS, signal)
        if (signal?.aborted) throw error
      }
    }
  }

  private nobodyAnswers(subject: string): JetStreamError {
    if (!subject.startsWith(`${this.prefix}.`)) return new JetStreamError('no_responders', `No stream takes ${subject}`)
    const [message, nextStep] = this.isRemote
      ? [`No JetStream answers at ${this.prefix}`, 'Check --js-domain or --js-api-prefix.']
      : ['JetStream is not available on this server', 'Start the server with -js, and enable it for the account.']
    return new JetStreamError('jetstream_unavailable', message, nextStep)
  }
}

/** The JSON of an answer, without the name of its schema. */
export function readResponse<Response>(subject: string, reply: Msg): Response {
  let answer: unknown
  try {
    answer = parseExactJson(reply.string())
  } catch {
    throw unexpectedAnswer(subject)
  }
  if (typeof answer !== 'object' || answer === null) throw unexpectedAnswer(subject)
  const { type: _schema, error, ...response } = answer as { type?: string; error?: ApiErrorBody }
  if (error) throw new ApiRefusal(error)
  return response as Response
}

function unexpectedAnswer(subject: string): JetStreamError {
  const nextStep = 'Another subscriber may be replying on that subject.'
  return new JetStreamError('bad_response', `The answer on ${subject} did not come from JetStream`, nextStep)
}

/** Names become tokens of a subject, so a wrong one must never be sent: it would address something else. */
export function checkName(kind: 'stream' | 'consumer', name: string): string {
  const forbidden = /[\s.*>/\\]/.exec(name)?.[0]
  if (name !== '' && name.length <= 255 && forbidden === undefined) return name
  const reason = forbidden ? `it holds ${JSON.stringify(forbidden)}` : name ? 'it is too long' : 'it is empty'
  const nextStep = 'A name has 1 to 255 characters, and no whitespace or any of . * > / \\'
  throw new UsageError(`${JSON.stringify(name.slice(0, 80))} cannot name a ${kind}: ${reason}`, nextStep)
}
