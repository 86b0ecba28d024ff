// Turns what a server sent into a line of a scenario. Fields that hold their usual value are left out; one that is
// missing or unusual shows, so leaving them out hides nothing.
import { normaliseMessage, normaliseValue } from './normalise.js'
import { departures, isObject, printValue } from './values.js'

const PAYLOAD_SHOWN_MAX = 60
const metadata = { '_nats.level': '<string>', '_nats.req.level': '0', '_nats.ver': '<string>' }

const STREAM_CONFIG = {
  ...{ retention: 'limits', discard: 'old', compression: 'none', num_replicas: 1, duplicate_window: 120e9 },
  ...{ max_consumers: -1, max_msgs: -1, max_bytes: -1, max_age: 0, max_msgs_per_subject: -1, max_msg_size: -1 },
  ...{ allow_direct: false, mirror_direct: false, sealed: false, deny_delete: false, deny_purge: false },
  ...{ allow_rollup_hdrs: false, allow_msg_ttl: false, consumer_limits: {}, metadata },
}
const EMPTY_STREAM = {
  ...{ messages: 0, bytes: 0, consumer_count: 0 },
  ...{ first_seq: 0, first_ts: '<never>', last_seq: 0, last_ts: '<never>' },
}
const CONSUMER_CONFIG = { deliver_policy: 'all', replay_policy: 'instant', max_deliver: -1, num_replicas: 0, metadata }
const ACKED_CONSUMER_CONFIG = { ack_wait: 30e9, max_ack_pending: 1000 }
const NO_PROGRESS = { consumer_seq: 0, stream_seq: 0 }
const IDLE_CONSUMER = { num_ack_pending: 0, num_redelivered: 0, num_waiting: 0, num_pending: 0 }

/** `context.sent` is the configuration that the step asked for, which the reply usually echoes. */
export function renderMessage(message, context) {
  const { subject, reply, status, fields, payload } = normaliseMessage(message)
  const headers = fields.map(([name, value]) => `${name}:${printWord(value)}`)
  const json = status === '' && fields.length === 0 && reply === '' ? parseObject(payload) : undefined
  const isReply = subject.startsWith('_INBOX.')
  const words = [
    ...(isReply || status ? [] : [subject]),
    ...(status ? [`status ${status}`] : []),
    ...(status && payload.length === 0 ? [] : [json ? renderJson(json, context) : printPayload(payload)]),
    ...headers,
    ...(reply ? [renderReplySubject(reply)] : []),
  ]
  return words.join(' ')
}

export function renderJson(json, context) {
  const { type, error, ...body } = normaliseValue(json)
  const kind = type?.replace(/^io\.nats\.jetstream\.(api\.v1\.)?/, '').replace(/_response$/, '')
  const rest = type?.includes('.api.') ? abridge(body, context) : departures(body, type?.startsWith('io.') ? EVENT : {})
  const { code, err_code, description } = error ?? {}
  return [
    ...(kind ? [kind] : []),
    ...(error ? [`error ${code} ${err_code} ${JSON.stringify(description)}`] : []),
    ...(Object.keys(rest).length > 0 ? [printValue(rest)] : error ? [] : ['ok']),
  ].join(' ')
}

const EVENT = { id: '<string>', timestamp: '<time>' }

export function renderStreamState(state) {
  const { messages, bytes, first_seq, last_seq, ...rest } = normaliseValue(state)
  const others = departures(rest, { first_ts: '<time>', last_ts: '<time>', consumer_count: 0 })
  return `messages ${messages}, bytes ${bytes}, seq ${first_seq}..${last_seq} ${printUnlessEmpty(others)}`.trim()
}

export function renderConsumerProgress(info) {
  const { type, stream_name, name, created, ts, config, delivered, ack_floor, ...counts } = normaliseValue(info)
  const { num_pending, num_ack_pending, num_redelivered, num_waiting, ...rest } = counts
  const position = ({ stream_seq, consumer_seq }) => `s${stream_seq}/c${consumer_seq}`
  return [
    `delivered ${position(delivered)}, ack floor ${position(ack_floor)}, pending ${num_pending},`,
    `ack pending ${num_ack_pending}, redelivered ${num_redelivered}, waiting ${num_waiting} ${printUnlessEmpty(rest)}`,
  ]
    .join(' ')
    .trim()
}

/** Splits `$JS.ACK.<stream>.<consumer>.<deliveries>.<stream seq>.<consumer seq>.<time>.<pending>`. */
export function parseAckSubject(subject) {
  const match = /^\$JS\.ACK\.([^.]+)\.([^.]+)\.(\d+)\.(\d+)\.(\d+)\.\d{19}\.(\d+)$/.exec(subject)
  if (!match) return undefined
  const [, stream, consumer, deliveries, streamSeq, consumerSeq, pending] = match
  return { stream, consumer, deliveries, streamSeq, consumerSeq, pending }
}

function renderReplySubject(subject) {
  const ack = parseAckSubject(subject)
  if (!ack) return `(reply to ${subject})`
  const { stream, consumer, deliveries, streamSeq, consumerSeq, pending } = ack
  return `(${stream}.${consumer} s${streamSeq}/c${consumerSeq}, delivery ${deliveries}, pending ${pending})`
}

function abridge(body, context) {
  if (body.config && body.state) return departures(body, usualStream(body, context))
  if (body.config && body.stream_name) return departures(body, usualConsumer(body, context))
  const list = ['streams', 'consumers'].find((key) => isObject(body[key]?.[0]))
  if (list) return { ...body, [list]: body[list].map((item) => abridge(item, context)) }
  if (!body.message) return body
  const { data, hdrs } = body.message
  const decode = (base64) => Buffer.from(base64, 'base64').toString()
  const message = { ...body.message, ...(data && { data: decode(data) }), ...(hdrs && { hdrs: decode(hdrs) }) }
  return { ...body, message }
}

function usualStream({ state, total }, { storage, sent, isCreate }) {
  const usualState = state.last_seq > 0 ? { ...EMPTY_STREAM, first_ts: '<time>', last_ts: '<time>' } : EMPTY_STREAM
  const paged = total === undefined ? {} : { total: 0, offset: 0, limit: 0, cluster: { leader: '<string>' } }
  const config = echo({ ...STREAM_CONFIG, storage }, sent)
  return { created: '<time>', ts: '<time>', state: usualState, config, ...paged, ...(isCreate && { did_create: true }) }
}

function usualConsumer({ config }, { sent, stream }) {
  const defaults = {
    ...CONSUMER_CONFIG,
    ...(config.ack_policy === 'none' ? {} : ACKED_CONSUMER_CONFIG),
    ...(config.deliver_subject ? {} : { max_waiting: 512 }),
    ...(sent?.durable_name && { name: sent.durable_name }),
  }
  return {
    ...{ created: '<time>', ts: '<time>', delivered: NO_PROGRESS, ack_floor: NO_PROGRESS, ...IDLE_CONSUMER },
    ...(sent && { stream_name: stream, name: sent.durable_name ?? sent.name }),
    config: echo(defaults, sent),
  }
}

function echo(defaults, sent = {}) {
  return { ...defaults, ...normaliseValue(sent), metadata: { ...metadata, ...sent.metadata } }
}

function parseObject(payload) {
  if (payload[0] !== '{'.charCodeAt(0)) return undefined
  try {
    return JSON.parse(payload.toString())
  } catch {
    return undefined
  }
}

function printPayload(payload) {
  return payload.length > PAYLOAD_SHOWN_MAX ? `<${payload.length} bytes>` : JSON.stringify(payload.toString())
}

function printWord(text) {
  return /^\S+$/.test(text) ? text : JSON.stringify(text)
}

function printUnlessEmpty(object) {
  return Object.keys(object).length > 0 ? printValue(object) : ''
}
