import { isUtf8 } from 'node:buffer'

import type { Msg } from '@nats-io/nats-core'

import { Delivery, headerBlockOf, isDelivery, type StoredMessage } from '../../client/jetstream/message.js'
import { asBuffer } from '../../protocol/bytes.js'
import type { HeaderFields } from '../../protocol/headers.js'
import { systemClock } from '../../timers/system-clock.js'
import { escapeBytes } from '../../text/escape.js'
import type { Output } from '../ui/output.js'
import type { BodyEncoding } from './encoding.js'

/** A message on its way to the user, from a subscription or from a stream. */
export interface ShownMessage {
  subject: string
  reply?: string
  headers: HeaderFields
  data: Uint8Array
  /** Epoch milliseconds. */
  receivedAtMs: number
  stored?: { stream: string; seq: number; pending: number; time: string }
  /** The subscription that it came by. */
  filter?: string
  /** Whether it answers an earlier message, under `--match-replies`. */
  isAnswer?: boolean
}

const NEWLINE = Buffer.from('\n')

export function fromSubscription(msg: Msg, filter?: string): ShownMessage {
  if (isDelivery(msg)) {
    const delivery = new Delivery(msg)
    if (Number.isInteger(delivery.pending))
      return { ...fromStream(delivery.stream, delivery), reply: msg.reply, filter }
  }
  const { subject, reply, data } = msg
  return {
    subject,
    reply: reply || undefined,
    headers: headerBlockOf(msg).fields,
    data,
    receivedAtMs: systemClock.wallMs(),
    filter,
  }
}

export function fromStream(stream: string, message: StoredMessage & { pending: number }): ShownMessage {
  const { subject, headers, data, seq, pending, time } = message
  return { subject, headers, data, receivedAtMs: systemClock.wallMs(), stored: { stream, seq, pending, time } }
}

export function headersByName(fields: HeaderFields): Record<string, string[]> | undefined {
  const grouped = new Map<string, string[]>()
  for (const [name, value] of fields) grouped.set(name, [...(grouped.get(name) ?? []), value])
  return fields.length > 0 ? Object.fromEntries(grouped) : undefined
}

/** The key says how the body is written: `data` for text, otherwise `data_base64` or `data_hex`. */
export function bodyFields(data: Uint8Array, encoding?: BodyEncoding): Record<string, string> {
  const chosen = encoding ?? (isUtf8(data) ? undefined : 'base64')
  return { [chosen ? `data_${chosen}` : 'data']: asBuffer(data).toString(chosen) }
}

export function messageDocument(message: ShownMessage, encoding?: BodyEncoding): Record<string, unknown> {
  const { subject, reply, headers, data, stored, receivedAtMs } = message
  const time = new Date(receivedAtMs).toISOString()
  return {
    subject,
    reply,
    headers: headersByName(headers),
    ...bodyFields(data, encoding),
    size: data.length,
    time,
    ...stored,
  }
}

/** A body for stdout, ending in a newline. */
export function bodyLine(out: Output, data: Uint8Array, encoding?: BodyEncoding): Uint8Array[] {
  const shown = encoding
    ? Buffer.from(asBuffer(data).toString(encoding))
    : out.isTerminal
      ? Buffer.from(escapeBytes(data))
      : data
  return shown.at(-1) === NEWLINE[0] ? [shown] : [shown, NEWLINE]
}

/** A heading, the headers and the body, then an empty line. */
export function messageBlock(
  out: Output,
  heading: string,
  { headers, data }: { headers: HeaderFields; data?: Uint8Array },
  encoding?: BodyEncoding,
): Buffer {
  const top = [heading, ...headerLines(headers, (text) => out.text(text)), ...(data && headers.length > 0 ? [''] : [])]
  const body = !data
    ? []
    : data.length === 0
      ? [Buffer.from(`${out.style.dim('nil body')}\n`)]
      : bodyLine(out, data, encoding)
  return Buffer.concat([Buffer.from(`${top.join('\n')}\n`), ...body, NEWLINE])
}

export function headerLines(fields: HeaderFields, escape: (text: string) => string): string[] {
  return fields.map(([name, value]) => escape(`${name}: ${value}`))
}
