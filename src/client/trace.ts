import { createInbox, type NatsConnection } from '@nats-io/nats-core'

import { Failure } from '../failure.js'
import type { HeaderFields } from '../protocol/headers.js'
import { systemClock } from '../timers/system-clock.js'
import { Inbox } from './inbox.js'
import { wireHeaders } from './jetstream/message.js'
import { checkPayloadSize } from './publisher.js'
import type { ConnectionTarget } from './target.js'

/** One thing that a server did with the message. Which fields it has depends on `type`. */
export interface TraceStep {
  type: string
  ts: string
  kind?: number
  cid?: number
  name?: string
  acc?: string
  subj?: string
  from?: string
  to?: string
  stream?: string
  subject?: string
  nointerest?: boolean
  sub?: string
  queue?: string
  hop?: string
  error?: string
  /** What the server at the other end of a hop did; null if it did not say. */
  link?: ServerTrace | null
}

export interface ServerTrace {
  server: { name: string; cluster?: string; ver: string }
  request: { header?: Record<string, string[]> }
  events: TraceStep[]
}

export interface Trace {
  first: ServerTrace
  /** Whether every server that the message went to has reported. */
  isComplete: boolean
}

/** Publishes a message that asks each server on its way for a report, and joins the reports into a tree. */
export async function traceMessage(
  connection: NatsConnection,
  { timeoutMs, inboxPrefix }: ConnectionTarget,
  message: { subject: string; body: Uint8Array; headers: HeaderFields; delivers: boolean },
): Promise<Trace> {
  const version = connection.info?.version ?? '0.0'
  const [major, minor] = version.split('.').map(Number)
  // An older server would ignore the headers, and deliver what was meant only to be traced.
  if (major === 2 && minor < 11)
    throw new Failure(`Tracing came with nats-server 2.11, and this is ${version}`, { code: 'unsupported' })

  const reportSubject = createInbox(inboxPrefix)
  const tracing: HeaderFields = [['Nats-Trace-Dest', reportSubject]]
  if (!message.delivers) tracing.push(['Nats-Trace-Only', 'true'])
  const headers = wireHeaders([...message.headers, ...tracing])
  checkPayloadSize(connection, message.body.length, headers)

  const byHop = new Map<string, ServerTrace>()
  const inbox = new Inbox(connection)
  try {
    inbox.subscribe(reportSubject)
    await inbox.ready(timeoutMs)
    connection.publish(message.subject, message.body, { headers })
    const deadlineMs = systemClock.nowMs() + timeoutMs
    for (let isOver = false; !isOver && !link(byHop, byHop.get(''));) {
      const arrivals = await inbox.take(deadlineMs)
      for (const { msg } of arrivals) {
        const report = msg.json<ServerTrace>()
        byHop.set(report.request.header?.['Nats-Trace-Hop']?.[0] ?? '', report)
      }
      isOver = arrivals.length === 0
    }
  } finally {
    inbox.close()
  }
  const first = byHop.get('')
  if (first) return { first, isComplete: link(byHop, first) }
  const nextStep = `This user must be allowed to publish on the subject, and on ${reportSubject.replace(/[^.]+$/, '>')}.`
  throw new Failure('The server sent no trace', { code: 'timeout', nextStep })
}

/** Hangs each report below the step that led to it. Returns whether none is missing. */
function link(byHop: Map<string, ServerTrace>, report: ServerTrace | undefined): boolean {
  const hops = report?.events.filter(({ hop, error }) => hop && !error) ?? []
  const results = hops.map((step) => {
    step.link = byHop.get(step.hop as string) ?? null
    return link(byHop, step.link ?? undefined)
  })
  return report !== undefined && results.every(Boolean)
}
