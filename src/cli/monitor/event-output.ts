import { randomUUID } from 'node:crypto'

import type { EventRow } from '../../client/monitor/events.js'
import { escapeLine } from '../../text/escape.js'
import { timeOfDay } from '../../text/figures.js'
import type { Output } from '../ui/output.js'

const KIND_WIDTH = 16
const LEVEL_COLOURS = { info: 'cyan', warning: 'yellow', error: 'red' } as const

/** For a person, or tab-separated for a pipe. */
export function eventLine({ isTerminal, style }: Output, event: EventRow): string {
  const [kind, about, summary] = [event.kind, event.about, event.summary].map(escapeLine)
  if (!isTerminal) return [event.time, kind, about, summary].join('\t')
  const colour = style[LEVEL_COLOURS[event.level]]
  return [style.dim(timeOfDay(event.time)), colour(kind.padEnd(KIND_WIDTH)), style.bold(about), summary]
    .join('  ')
    .trimEnd()
}

export function cloudEventOf({ event, subject, time }: EventRow): object {
  const isJson = typeof event !== 'string'
  const { id, type } = (isJson ? event : {}) as { id?: unknown; type?: unknown }
  return {
    specversion: '1.0',
    id: typeof id === 'string' ? id : randomUUID(),
    type: typeof type === 'string' ? type : 'io.nats.unknown_message',
    source: subject.startsWith('$SYS.') ? 'urn:nats:server' : 'urn:nats:jetstream',
    subject,
    time,
    datacontenttype: isJson ? 'application/json' : 'text/plain',
    data: event,
  }
}
