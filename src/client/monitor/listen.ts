import { on, EventEmitter } from 'node:events'

import type { Msg } from '@nats-io/nats-core'

import { Failure } from '../../failure.js'
import { subjectMatches } from '../../protocol/subject.js'
import type { JetStreamApi } from '../jetstream/api.js'
import { roundTrip } from '../publisher.js'
import { holdBack } from '../transport.js'

const QUEUE_LENGTH_MAX = 10_000

export interface ListenOptions {
  signal: AbortSignal
  /** The server has every subscription. */
  onReady(): void
  /** The server refused one. If it refuses all, listening fails. */
  onRefused(error: Error): void
}

/** The messages on several subjects, each once and in order, until the signal aborts. */
export async function* listenTo(
  { nc, timeoutMs }: JetStreamApi,
  subjects: string[],
  options: ListenOptions,
): AsyncGenerator<Msg> {
  let resume = (): void => {}
  const source = Object.assign(new EventEmitter(), {
    pause: () => holdBack(nc, new Promise<void>((resolve) => (resume = resolve))),
    resume: () => resume(),
  })
  const messages = on(source, 'message', { signal: options.signal, highWaterMark: QUEUE_LENGTH_MAX })
  const fail = (failure: Error): void => void (source.listenerCount('error') > 0 && source.emit('error', failure))
  const allowed = new Set(subjects)
  const subscriptions = [...allowed].map((filter) =>
    nc.subscribe(filter, {
      callback(error, message) {
        if (error) {
          allowed.delete(filter)
          options.onRefused(error)
          if (allowed.size === 0)
            fail(new Failure('This user may not subscribe to any of the events', { code: 'permission' }))
        } else if ([...allowed].find((one) => subjectMatches(one, message.subject)) === filter) {
          source.emit('message', message)
        }
      },
    }),
  )
  void nc.closed().then((cause) => fail(new Failure('The connection was closed', { code: 'connection_lost', cause })))
  try {
    await roundTrip(nc, timeoutMs)
    if (allowed.size > 0) options.onReady()
    for await (const [message] of messages) yield message
  } catch (error) {
    if (!options.signal.aborted) throw error
  } finally {
    resume()
    await messages.return?.()
    for (const subscription of subscriptions) subscription.unsubscribe()
  }
}
