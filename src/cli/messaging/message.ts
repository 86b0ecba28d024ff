import { isUtf8 } from 'node:buffer'

import type { Msg } from '@nats-io/nats-core'

import { Delivery, headerBlockOf, isDelivery, type StoredMessage } from '../../client/jetstream/message.js'
import { asBuffer } from '../../protocol/bytes.js'
import type { HeaderFields } from '../../protocol/headers.js'
import { systemClock } from '../../timers/system-clock.js'
import type { ExpressionInput } from '../../client/expression.js'
import type { Cell } from '../../text/cells.js'
import { escapeBytes, toJson } from '../../text/escape.js'
import { type JsonToken, layOutJson } from '../../text/json-layout.js'
import type { Output } from '../ui/output.js'
import type { BodyForm } from './encoding.js'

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

const PREVIEW_LENGTH = 60
const NEWLINE = Buffer.from('\n')
const JSON_COLOURS = { key: 'blue', string: 'green', literal: 'yellow' } as const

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

export function expressionInput({ subject, headers, data, stored, receivedAtMs }: ShownMessage): ExpressionInput {
  return { subject, headers, data, seq: stored?.seq, time: stored?.time ?? new Date(receivedAtMs).toISOString() }
}

export function headersByName(fields: HeaderFields): Record<string, string[]> | undefined {
  const grouped = new Map<string, string[]>()
  for (const [name, value] of fields) grouped.set(name, [...(grouped.get(name) ?? []), value])
  return fields.length > 0 ? Object.fromEntries(grouped) : undefined
}

/** The key says how the bytes are written: `data` for text, otherwise `data_base64` or `data_hex`. */
export function bodyFields(data: Uint8Array, form: BodyForm = {}, key = 'data'): Record<string, unknown> {
  const chosen = form.encoding ?? (isUtf8(data) ? undefined : 'base64')
  return { [chosen ? `${key}_${chosen}` : key]: asBuffer(data).toString(chosen), ...decodedFields(data, form) }
}

/** Under `--decode`: `body`, or else `decode_error`. */
export function decodedFields(data: Uint8Array, { codec }: BodyForm): Record<string, unknown> {
  const decoded = codec?.decode(data)
  return decoded?.problem ? { decode_error: decoded.problem } : { ...decoded }
}

export function messageDocument(message: ShownMessage, form?: BodyForm): Record<string, unknown> {
  const { subject, reply, headers, data, stored, receivedAtMs } = message
  const time = new Date(receivedAtMs).toISOString()
  return {
    subject,
    reply,
    headers: headersByName(headers),
    ...bodyFields(data, form),
    size: data.length,
    time,
    ...stored,
  }
}

/** A body for stdout, ending in a newline. A pipe gets its exact bytes, or its decoded value on one line. */
export function bodyLine(out: Output, data: Uint8Array, form: BodyForm = {}): Uint8Array[] {
  const shown = shownBody(out, data, form)
  return shown.at(-1) === NEWLINE[0] ? [shown] : [shown, NEWLINE]
}

function shownBody(out: Output, data: Uint8Array, { encoding, codec, isRaw }: BodyForm): Uint8Array {
  if (encoding) return Buffer.from(asBuffer(data).toString(encoding))
  const decoded = codec?.decode(data)
  if (decoded?.problem) out.warn(`A body is shown as bytes, since it is ${decoded.problem}`)
  const plain = decoded && !decoded.problem ? Buffer.from(toJson(decoded.body)) : asBuffer(data)
  if (!out.isTerminal) return plain
  const lines = !isRaw && isUtf8(plain) ? layOutJson(plain.toString()) : undefined
  const paint = ({ kind, text }: JsonToken): string => (kind === 'plain' ? text : out.style[JSON_COLOURS[kind]](text))
  return Buffer.from(lines?.map((line) => line.map(paint).join('')).join('\n') ?? escapeBytes(plain))
}

/** The start of a body for a table. A pipe gets all of it. */
export function bodyCell(data: Uint8Array, { encoding, codec }: BodyForm = {}): Cell {
  const { body, problem } = codec?.decode(data) ?? {}
  const plain = encoding ? asBuffer(data).toString(encoding) : body === undefined ? escapeBytes(data) : toJson(body)
  const start = [...plain.slice(0, 2 * PREVIEW_LENGTH)].slice(0, PREVIEW_LENGTH - 2).join('')
  const reason = problem ? ` (${problem})` : ''
  return { pretty: (plain.length > PREVIEW_LENGTH ? `${start} …` : plain) + reason, exact: plain + reason }
}

/** A heading, the headers and the body, then an empty line. */
export function messageBlock(
  out: Output,
  heading: string,
  { headers, data }: { headers: HeaderFields; data?: Uint8Array },
  form: BodyForm = {},
): Buffer {
  const top = [heading, ...headerLines(headers, (text) => out.text(text)), ...(data && headers.length > 0 ? [''] : [])]
  const body = !data
    ? []
    : data.length === 0 && form.codec?.decode(data).body === undefined
      ? [Buffer.from(`${out.style.dim('nil body')}\n`)]
      : bodyLine(out, data, form)
  return Buffer.concat([Buffer.from(`${top.join('\n')}\n`), ...body, NEWLINE])
}

export function headerLines(fields: HeaderFields, escape: (text: string) => string): string[] {
  return fields.map(([name, value]) => escape(`${name}: ${value}`))
}
