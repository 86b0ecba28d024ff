import { formatDuration, nsToMs } from '../../timers/duration.js'

export type EventLevel = 'info' | 'warning' | 'error'

/** An advisory or a metric, put into words. */
export interface EventRow {
  time: string
  subject: string
  kind: string
  level: EventLevel
  /** The stream, consumer, client or server that it concerns. */
  about: string
  summary: string
  /** As it arrived: parsed if it is a JSON object, otherwise the text. */
  event: unknown
}

export const SERVER_EVENT_SUBJECTS = [
  '$SYS.ACCOUNT.*.CONNECT',
  '$SYS.ACCOUNT.*.DISCONNECT',
  '$SYS.SERVER.*.CLIENT.AUTH.ERR',
  '$SYS.SERVER.*.LAMEDUCK',
  '$SYS.SERVER.*.SHUTDOWN',
]

export function jetStreamEventSubjects(prefix = '$JS.EVENT'): { advisories: string; audit: string; metrics: string } {
  // The audit trail is the one advisory with a single token, and it repeats every API request and answer.
  return { advisories: `${prefix}.ADVISORY.*.>`, audit: `${prefix}.ADVISORY.API`, metrics: `${prefix}.METRIC.>` }
}

/** Anybody may publish on these subjects, so no field is trusted to be there, or to have its type. */
type Fields = Record<string, unknown>
type Wording = [kind: string, level: EventLevel, summary: string]

const fieldsOf = (value: unknown): Fields => (typeof value === 'object' && value !== null ? (value as Fields) : {})
const text = (value: unknown): string => (['string', 'number', 'boolean'].includes(typeof value) ? `${value}` : '')
const words = (...parts: unknown[]): string => parts.map(text).filter(Boolean).join(' ')
const deliveries = (event: Fields): string => `${text(event.deliveries)} deliver${event.deliveries === 1 ? 'y' : 'ies'}`
const message = (event: Fields): string => `message ${text(event.stream_seq)}`
const because = (event: Fields): string => (text(event.reason) ? `: ${text(event.reason)}` : '')
const done = ({ action }: Fields): string => (action === 'create' || action === 'delete' ? `${action}d` : 'updated')
const elected = (event: Fields): Wording => ['new leader', 'warning', `${text(event.leader)} was elected`]
const quorumLost = (): Wording => ['quorum lost', 'error', 'too few replicas are online to go on']

function origin(event: Fields): string {
  const { host, user, acc, lang, ver } = fieldsOf(event.client)
  const account = text(acc) && acc !== '$G' && `in ${text(acc)}`
  return words('from', host, text(user) && `as ${text(user)}`, account || '', text(lang) && `(${words(lang, ver)})`)
}

function disconnect(event: Fields): Wording {
  const reason = text(event.reason)
  if (reason.startsWith('Authentication')) return ['auth failed', 'error', `${reason}, ${origin(event)}`]
  const traffic = `sent ${text(fieldsOf(event.sent).msgs)}, received ${text(fieldsOf(event.received).msgs)}`
  const level = reason === 'Client Closed' ? 'info' : reason.startsWith('Slow') ? 'error' : 'warning'
  return ['disconnect', level, `${reason}; ${traffic}`]
}

const WORDINGS = new Map<string, (event: Fields) => Wording>(
  Object.entries({
    client_connect: (event) => ['connect', 'info', origin(event)],
    client_disconnect: disconnect,
    account_connections: (event) => ['connections', 'info', `${text(event.total_conns)} connected`],
    stream_action: (event) => [`stream ${done(event)}`, 'info', ''],
    consumer_action: (event) => [`consumer ${done(event)}`, 'info', ''],
    consumer_ack: (event) => [
      'ack sample',
      'info',
      `${formatDuration(nsToMs(Number(text(event.ack_time)) || 0))} to acknowledge ${message(event)}, ${deliveries(event)}`,
    ],
    nak: (event) => ['nak', 'warning', `${message(event)} was refused after ${deliveries(event)}`],
    terminated: (event) => ['terminated', 'warning', `${message(event)} after ${deliveries(event)}${because(event)}`],
    max_deliver: (event) => ['max deliveries', 'error', `${message(event)} was given up after ${deliveries(event)}`],
    consumer_pause: (event) =>
      event.paused ? ['paused', 'warning', `until ${text(event.pause_until)}`] : ['resumed', 'info', ''],
    consumer_group_pinned: (event) => ['pinned', 'info', `group ${text(event.group)} to ${text(event.pinned_id)}`],
    consumer_group_unpinned: (event) => ['unpinned', 'info', `group ${text(event.group)}${because(event)}`],
    snapshot_create: () => ['backup started', 'info', ''],
    snapshot_complete: () => ['backup done', 'info', ''],
    restore_create: () => ['restore started', 'info', ''],
    restore_complete: (event) => ['restore done', 'info', `${text(event.bytes)} bytes`],
    stream_leader_elected: elected,
    consumer_leader_elected: elected,
    domain_leader_elected: elected,
    stream_quorum_lost: quorumLost,
    consumer_quorum_lost: quorumLost,
    server_out_of_space: () => ['out of space', 'error', 'JetStream has stopped on this server'],
    server_removed: () => ['server removed', 'warning', ''],
    api_limit_reached: (event) => ['api overloaded', 'error', `${text(event.dropped)} requests were dropped`],
    api_audit: (event) => ['api request', 'info', text(event.subject)],
  } satisfies Record<string, (event: Fields) => Wording>),
)

function concerns(event: Fields): string {
  if (text(event.stream)) return [event.stream, event.consumer].map(text).filter(Boolean).join(' › ')
  const client = fieldsOf(event.client)
  if (client.id !== undefined) return words(`#${text(client.id)}`, client.name)
  return text(event.acc) || text(event.server) || text(fieldsOf(event.server).name) || text(event.name)
}

export function describeEvent(subject: string, body: string, receivedAtMs: number): EventRow {
  const parsed = parseObject(body)
  const event = parsed ?? {}
  const type = text(event.type).split('.').at(-1) as string
  let wording = WORDINGS.get(type)?.(event)
  if (/^\$SYS\.SERVER\.\w+\.SHUTDOWN$/.test(subject)) wording = ['shutdown', 'warning', 'the server is stopping']
  if (/^\$SYS\.SERVER\.\w+\.LAMEDUCK$/.test(subject)) wording = ['lame duck', 'warning', 'clients are being moved away']
  const [kind, level, summary] = wording ?? [type.replaceAll('_', ' ') || 'message', 'info', body.slice(0, 500)]
  const time = new Date(Date.parse(text(event.timestamp)) || receivedAtMs).toISOString()
  return { time, subject, kind, level, about: concerns(event) || subject, summary, event: parsed ?? body }
}

function parseObject(body: string): Fields | undefined {
  try {
    return body.trimStart().startsWith('{') ? JSON.parse(body) : undefined
  } catch {
    return undefined
  }
}
