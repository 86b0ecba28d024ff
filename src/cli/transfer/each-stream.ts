import { localOrigins, type StreamSettings } from '../../client/jetstream/streams.js'
import { Failure } from '../../failure.js'
import { toFailure } from '../report-failure.js'
import type { Output } from '../ui/output.js'

export interface FailedStream {
  stream: string
  failure: Failure
}

/** Each stream after those that it mirrors or sources. */
export function originsFirst<Item extends { config: StreamSettings }>(items: Iterable<Item>): Item[] {
  const unplaced = new Map([...items].map((item) => [item.config.name, item]))
  const ordered: Item[] = []
  const place = (name: string): void => {
    const item = unplaced.get(name)
    if (!item) return
    unplaced.delete(name)
    localOrigins(item.config).forEach(place)
    ordered.push(item)
  }
  for (const name of unplaced.keys()) place(name)
  return ordered
}

/**
 * Goes on past a stream that fails, and stops only at Ctrl-C. With `needsOrigins`, a stream whose origin failed is not
 * tried.
 */
export async function eachStream<Item extends { config: StreamSettings }, Result>(
  items: Item[],
  work: (item: Item) => Promise<Result>,
  { signal, needsOrigins = false }: { signal: AbortSignal; needsOrigins?: boolean },
): Promise<{ finished: Result[]; failed: FailedStream[] }> {
  const finished: Result[] = []
  const failed: FailedStream[] = []
  for (const item of items) {
    const stream = item.config.name
    const lacking =
      needsOrigins && localOrigins(item.config).find((origin) => failed.some((one) => one.stream === origin))
    try {
      if (lacking)
        throw new Failure(`Stream ${stream} copies ${lacking}, which has to be there first`, { code: 'origin_missing' })
      finished.push(await work(item))
    } catch (error) {
      const failure = toFailure(error)
      const message = failure.message.includes(stream) ? failure.message : `${stream}: ${failure.message}`
      failed.push({ stream, failure: new Failure(message, failure) })
      if (signal.aborted) break
    }
  }
  return { finished, failed }
}

/** The first failure, with the others on stderr and all of them, and what was finished, in its details. */
export function failureOf(out: Output, failed: FailedStream[], finished: object[], usualNextStep?: string): Failure {
  const { stream, failure } = failed.find((one) => one.failure.code === 'interrupted') ?? failed[0]
  const others = failed.filter((one) => one.stream !== stream)
  for (const { failure: other } of others) out.warn([other.message, other.nextStep].filter(Boolean).join('. '))
  const all = failed.map((one) => ({ stream: one.stream, code: one.failure.code, message: one.failure.message }))
  const rest = others.length > 0 ? ` (${others.map((one) => one.stream).join(', ')} failed too)` : ''
  const details = { ...failure.details, stream, finished, failed: all }
  return new Failure(failure.message + rest, { ...failure, nextStep: failure.nextStep ?? usualNextStep, details })
}
