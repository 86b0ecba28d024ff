// Everything that a comparison overlooks is in this file: what varies from run to run.
import { isObject, mapValues } from './values.js'

const TIMESTAMP = /\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,9})?Z/g
const ZERO_TIME = '0001-01-01T00:00:00Z'

/** Each of these must be there, with the right type, but may hold anything. */
const VARYING_FIELDS = new Set([
  'id',
  'ack_time',
  'active',
  'pause_remaining',
  'pinned_client_id',
  'pinned_id',
  'leader',
  'server',
])
const SERVER_METADATA = ['_nats.ver', '_nats.level']

/** Each server's JSON decoder words its own complaints. */
function normaliseText(text) {
  return text
    .replace(TIMESTAMP, (time) => (time === ZERO_TIME ? '<never>' : '<time>'))
    .replace(/^(invalid JSON).*/s, '$1')
}

/** A copy names its origin by a hash of when that was created. */
function withoutIdentity(headers) {
  return headers.replace(/(Nats-Stream-Source: (?:[^ \r]+ ){5})\w+/, '$1<identity>')
}

export function normaliseValue(value, key = '') {
  if (VARYING_FIELDS.has(key) || SERVER_METADATA.includes(key)) return `<${typeof value}>`
  if (key === 'hdrs') return btoa(withoutIdentity(atob(value)))
  if (typeof value === 'string') return normaliseText(value)
  if (Array.isArray(value)) return value.map((item) => normaliseValue(item))
  if (!isObject(value)) return value
  // Who asked: addresses, ids and round-trip times.
  if (key === 'client') return { acc: value.acc }
  // Counts that include however many queries the player had to repeat.
  if (key === 'api') return { level: value.level, total: typeof value.total, errors: typeof value.errors }
  return mapValues(value, (field, name) => {
    // The size of an archive, whose format is each server's own.
    if (name === 'bytes' && value.type?.endsWith('restore_complete')) return `<${typeof field}>`
    // nats-server lists the state of sources in the order of a Go map.
    if (name === 'sources' && value.state) field = field.toSorted((a, b) => a.name.localeCompare(b.name))
    // The audit quotes a JSON reply as text, whose key order is free.
    if (name === 'response' && typeof field === 'string') return JSON.parse(field).type
    return normaliseValue(field, name)
  })
}

export function normaliseMessage(message) {
  // Go's JSON decoder words the reason.
  const status = message.status.replace(/^(400 Bad Request - ).*json.*/i, '$1<invalid JSON>')
  const fields = message.fields
    // A hash of when the stream was created.
    .filter(([name]) => name !== 'Nats-Stream-Identity')
    // A 503 repeats the step's own subject, which may hold a time.
    .filter(([name]) => !(status === '503' && name === 'Nats-Subject'))
    .map(([name, value]) => [name, name === 'Nats-Pin-Id' ? '<pin>' : normaliseText(value)])
  return { ...message, status, fields, reply: message.reply.replace(/^(\$JS\.FC\..*\.).*/, '$1<id>') }
}
