import { headerValue } from '../../protocol/headers.js'
import type { PubAck } from '../../protocol/api/stream.js'
import type { JetStreamApi } from './api.js'
import { JetStreamError } from './errors.js'
import type { StoredMessage } from './message.js'

/** Values have any number of digits, so they stay text. */
export interface Counter {
  stream: string
  subject: string
  value: string
  /** What the latest message added. */
  increment: string | null
  seq: number
  time: string
  /** In a stream with sources: what each origin had counted when it was last heard. */
  sources: { stream: string; subject: string; value: string }[]
}

export function counterOf(stream: string, { subject, seq, time, headers, data }: StoredMessage): Counter {
  try {
    const value = BigInt(JSON.parse(data.toString()).val).toString()
    const origins: Record<string, Record<string, string>> = JSON.parse(
      headerValue(headers, 'Nats-Counter-Sources') ?? '{}',
    )
    const sources = Object.entries(origins).flatMap(([origin, values]) =>
      Object.entries(values).map(([from, total]) => ({ stream: origin, subject: from, value: total })),
    )
    return { stream, subject, value, increment: headerValue(headers, 'Nats-Incr') ?? null, seq, time, sources }
  } catch {
    throw new JetStreamError('not_a_counter', `Message ${seq} of stream ${stream} holds no counter's value`)
  }
}

export async function addToCounter(
  api: JetStreamApi,
  subject: string,
  amount: bigint,
): Promise<Pick<Counter, 'stream' | 'subject' | 'value' | 'seq'>> {
  const increment = `${amount < 0n ? '' : '+'}${amount}`
  const { stream, seq, val }: PubAck & { val?: string } = await api.publish(subject, '', [['Nats-Incr', increment]])
  if (val !== undefined) return { stream, subject, value: val, seq }
  const message = `This server knows no counters, and stored an empty message as ${seq} in stream ${stream}`
  throw new JetStreamError('unsupported', message, 'Counters came with nats-server 2.12.')
}
