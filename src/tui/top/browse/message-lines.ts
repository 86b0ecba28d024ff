import { isUtf8 } from 'node:buffer'

import type { StoredMessage } from '../../../client/jetstream/message.js'
import { scheduleOf } from '../../../client/jetstream/stream-traits.js'
import { formatSize, formatTime } from '../../../text/format.js'
import { faint, type Line, muted, toned, wrap } from '../line.js'
import { factLines } from '../table.js'

const PREVIEW_BYTES = 400
const SHOWN_BYTES_MAX = 32 * 1024

/** A body in one line, for a table. */
export function payloadLine(message: Pick<StoredMessage, 'data' | 'headers'>): Line {
  const { data, headers } = message
  const operation = headers.find(([name]) => name === 'KV-Operation' || name === 'Nats-Marker-Reason')
  if (operation) return [toned('warn', operation[1].toLowerCase())]
  const schedule = scheduleOf({ ...message, headers, seq: 0, subject: '', time: '' })
  if (schedule) return [toned('warn', `${schedule.pattern} → ${schedule.target}`)]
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

export function messageRow(message: StoredMessage): MessageRow {
  const { seq, subject, time, data } = message
  return { seq, subject, time, size: data.length, payload: payloadLine(message) }
}

export function messageLines({ subject, time, headers, data }: StoredMessage, width: number): Line[] {
  const facts = factLines([
    ['Subject', [toned('accent', subject)]],
    ['Stored', formatTime(time)],
    ['Size', formatSize(data.length)],
  ])
  const headerLines = headers.flatMap(([name, value]) => wrap(muted(`${name}: ${value}`), width))
  const rest =
    data.length > SHOWN_BYTES_MAX ? [[toned('warn', `Only the first ${formatSize(SHOWN_BYTES_MAX)} are shown.`)]] : []
  return [...facts, ...headerLines, [], ...bodyLines(data, width), ...rest]
}

function bodyLines(data: Buffer, width: number): Line[] {
  if (data.length === 0) return [[faint('empty')]]
  const shown = data.subarray(0, SHOWN_BYTES_MAX)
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
