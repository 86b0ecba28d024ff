import type { LoggedEvent } from '../../../client/monitor/event-log.js'
import type { EventLevel } from '../../../client/monitor/events.js'
import { plural } from '../../../text/format.js'
import { timeOfDay } from '../../../text/figures.js'
import { muted, toned, wrap } from '../line.js'
import type { Tone } from '../theme.js'
import { textColumn } from './columns.js'
import type { View } from './view.js'

export const LEVEL_TONES: Record<EventLevel, Tone> = { info: 'accent', warning: 'warn', error: 'bad' }

export const eventsView: View<LoggedEvent> = {
  title: 'Events',
  empty: 'Nothing has happened since this screen was opened.',
  order: 'newest first',
  rows: (snapshot) => snapshot.events,
  key: (row) => String(row.serial),
  text: (row) => `${row.kind} ${row.level} ${row.about} ${row.summary}`,
  summary(rows) {
    const { length: errors } = rows.filter((row) => row.level === 'error')
    return [[plural(rows.length, 'event')], ...(errors > 0 ? [[toned('bad', plural(errors, 'error'))]] : [])]
  },
  columns: () => [
    { title: 'time', cell: (row) => muted(timeOfDay(row.time)) },
    textColumn('event', (row) => row.kind, { cell: (row) => toned(LEVEL_TONES[row.level], row.kind) }),
    textColumn('about', (row) => row.about),
    { title: 'detail', cell: (row) => muted(row.summary) },
  ],
  preview: (row) => ({
    title: `${row.kind} · ${row.about}`,
    note: [toned(row.level === 'info' ? undefined : LEVEL_TONES[row.level], row.summary || row.kind)],
    facts: [
      ['Subject', row.subject],
      ['Time', row.time],
    ],
  }),
  async open({ event }) {
    const text = typeof event === 'string' ? event : JSON.stringify(event, null, 2)
    return (width) => text.split('\n').flatMap((line) => wrap({ text: line }, width))
  },
}
