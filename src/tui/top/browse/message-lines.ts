import { isUtf8 } from 'node:buffer'

import type { BodyCodec } from '../../../client/bodies/codec.js'
import type { StoredMessage } from '../../../client/jetstream/message.js'
import { scheduleOf } from '../../../client/jetstream/stream-traits.js'
import { formatSize, formatTime } from '../../../text/format.js'
import { toJson } from '../../../text/escape.js'
import { type JsonToken, layOutJson } from '../../../text/json-layout.js'
import { faint, type Line, lineWidth, muted, toned, wrap } from '../line.js'
import { factLines } from '../table.js'

const JSON_TONES = { key: 'accent', string: 'good', literal: 'out', plain: undefined } as const
const PREVIEW_BYTES = 400
const SHOWN_BYTES_MAX = 32 * 1024

/** A body as JSON if it decodes, and otherwise as it is, with the reason. */
function decoded(data: Buffer, codec: BodyCodec | undefined): { data: Buffer; problem?: string } {
  const { body, problem } = codec?.decode(data) ?? {}
  return body === undefined ? { data, problem } : { data: Buffer.from(toJson(body)) }
}

/** A body in one line, for a table. */
export function payloadLine(message: Pick<StoredMessage, 'data' | 'headers'>, codec?: BodyCodec): Line {
  const { headers } = message
  const operation = headers.find(([name]) => name === 'KV-Operation' || name === 'Nats-Marker-Reason')
  if (operation) return [toned('warn', operation[1].toLowerCase())]
  const schedule = scheduleOf({ ...message, headers, seq: 0, subject: '', time: '' })
  if (schedule) return [toned('warn', `${schedule.pattern} → ${schedule.target}`)]
  const { data } = decoded(message.data, codec)
  const text = data.toString('utf8', 0, PREVIEW_BYTES)
  return [
    data.length === 0
      ? faint('empty')
      : text.slice(0, -1).includes('\ufffd')
        ? muted('binary')
        : text.replace(/\s*\n\s*/g, ' '),
  ]
}

/** All that a table keeps of a message, so that its memory does not grow with the bodies. */
export interface MessageRow {
  seq: number
  subject: string
  time: string
  size: number
  payload: Line
}

export function messageRow(message: StoredMessage, codec: BodyCodec | undefined): MessageRow {
  const { seq, subject, time, data } = message
  return { seq, subject, time, size: data.length, payload: payloadLine(message, codec) }
}

export function messageLines(
  { subject, time, headers, data }: StoredMessage,
  width: number,
  codec: BodyCodec | undefined,
): Line[] {
  const { data: body, problem } = decoded(data, codec)
  const facts = factLines([
    ['Subject', [toned('accent', subject)]],
    ['Stored', formatTime(time)],
    ['Size', formatSize(data.length)],
  ])
  const headerLines = headers.flatMap(([name, value]) => wrap(muted(`${name}: ${value}`), width))
  const rest =
    body.length > SHOWN_BYTES_MAX ? [[toned('warn', `Only the first ${formatSize(SHOWN_BYTES_MAX)} are shown.`)]] : []
  return [
    ...facts,
    ...headerLines,
    ...(problem ? wrap(toned('warn', `The body is ${problem}`), width) : []),
    [],
    ...bodyLines(body, width),
    ...rest,
  ]
}

function bodyLines(data: Buffer, width: number): Line[] {
  if (data.length === 0) return [[faint('empty')]]
  const shown = data.subarray(0, SHOWN_BYTES_MAX)
  const json = isUtf8(shown) && layOutJson(shown.toString())
  if (json) return json.flatMap((tokens) => jsonLines(tokens, width))
  if (isUtf8(data))
    return shown
      .toString()
      .split(/\r?\n/)
      .flatMap((text) => wrap({ text: text.replaceAll('\t', '  ') }, width))
  const perLine = width >= 74 ? 16 : 4
  return Array.from({ length: Math.ceil(shown.length / perLine) }, (_, index) => {
    const bytes = shown.subarray(index * perLine, (index + 1) * perLine)
    const digits = bytes
      .toString('hex')
      .replace(/../g, '$& ')
      .padEnd(3 * perLine)
    return [
      faint(`${(index * perLine).toString(16).padStart(6, '0')}  `),
      digits,
      muted(` ${bytes.toString('latin1').replace(/[^ -~]/g, '.')}`),
    ]
  })
}

function jsonLines(tokens: JsonToken[], width: number): Line[] {
  const line = tokens.map(({ kind, text }) => toned(JSON_TONES[kind], text))
  return lineWidth(line) <= width ? [line] : wrap({ text: tokens.map(({ text }) => text).join('') }, width)
}
