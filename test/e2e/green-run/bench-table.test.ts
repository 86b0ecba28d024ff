import { setTimeout as sleep } from 'node:timers/promises'

import { newBucketConfig } from '../../../src/client/jetstream/buckets.js'
import { createStream, deleteStream } from '../../../src/client/jetstream/streams.js'
import { publisherTag, stampNowNs, writeStamp } from '../../../src/measure/bench/stamp.js'
import { wordsOf } from '../../../src/protocol/bytes.js'
import { cliSuite } from '../../support/cli-suite.js'
import { GOOD_OPERATIONS, isPubAck, refusedByStream, rewritten, sabotaged, testTable } from './sabotage.js'

const test = cliSuite('bench passes only if its other side held')

const MSGS = 60
const NO_SERVER = [1, /Cannot connect|closed the connection/]
const DENIED = [1, /The server said: Permissions Violation/]
const STOPPED = [3, /runs to its end: messages stopped coming after \d+ of 60/]
const GONE = [1, /The server stopped answering/]
const TOO_SLOW = [3, /Failed: max<300ms/]
const TOO_FEW = [3, /Failed: rate>=90: /]
const CUT_SHORT = [3, /runs to its end: it was interrupted after/]
const NO_REPLY = [3, /\d+ of \d+ requests got no reply in time/]
const failed = (why) => [3, new RegExp(`\\d+ of 60 requests failed \\(${why}\\)`)]
const always = { slow: TOO_SLOW, 'server gone': GONE, 'cut short': CUT_SHORT }

const WRITER = {
  ...always,
  absent: [1, /There is no stream/],
  leaves: [1, /The stream could not be checked: stream not found/],
  hangs: [3, /\d+ of \d+ messages were never confirmed/],
  errors: failed('disk is full'),
}
const GETTER = {
  ...always,
  absent: [1, /There is no stream/],
  leaves: failed('no responders'),
  hangs: NO_REPLY,
  errors: failed('408 Busy'),
}
const READER = {
  ...always,
  absent: [1, /There is no stream/],
  leaves: [1, /not found|no stream|Deleted/i],
  hangs: STOPPED,
  errors: [1, /refused the pull: 400/],
}
const RECEIVER = { ...always, absent: [1, /No message arrived/], leaves: STOPPED, hangs: STOPPED, errors: DENIED }

// Each run has only a gate that none of these failures would break, except that `slow` has one on the figures.
const TABLE = {
  '': { ...always, absent: NO_SERVER, leaves: [3, /40 of 60 messages were lost/], hangs: GONE, errors: DENIED },
  pub: {
    ...always,
    absent: NO_SERVER,
    leaves: [3, /messages were never confirmed/],
    hangs: GONE,
    slow: TOO_FEW,
    errors: DENIED,
  },
  sub: RECEIVER,
  'service serve': { ...RECEIVER, slow: [3, /Failed: rate>=1000: /] },
  'service request': {
    ...always,
    absent: [1, /no responders/],
    leaves: failed('no responders'),
    hangs: NO_REPLY,
    errors: failed('db down'),
  },
  'js pub sync': WRITER,
  'js pub async': WRITER,
  'js pub atomic': WRITER,
  'js pub fast': WRITER,
  'js get sync': GETTER,
  'js get batch': GETTER,
  'js consume': READER,
  'js fetch': READER,
  'js ordered': { ...READER, errors: STOPPED },
  'kv put': { ...WRITER, absent: NO_SERVER },
  'kv get': { ...GETTER, absent: [1, /There is no bucket/] },
}

const PACED = `--rate 100 --msgs ${MSGS}`
/** So that a hang costs one timeout or a few, and not one for each message. */
const IN_FLIGHT = {
  'js pub sync': '--clients 20',
  'js pub async': '',
  'js pub atomic': '--clients 20 --batch 1',
  'js pub fast': '--batch 1 --max-outstanding-acks 60',
  'js get sync': '--clients 20',
  'js get batch': '--batch 30',
  'kv put': '--batch 60',
  'kv get': '--batch 60',
}
/** A client whose first operation is refused ends the run, and one of many may start after the last good one. */
const inFlight = (role, way) =>
  ['errors', 'leaves'].includes(way) ? IN_FLIGHT[role].replace('--clients 20', '--clients 1') : IN_FLIGHT[role]
const deny = (_, link) => void link.toClient({ text: "-ERR 'Permissions Violation for this subject'\r\n" })
const carries = (op, subject) => (frame) => frame.op === op && frame.subject === subject

/** The flags of a role, and its other side. `name` is this cell's own subject, stream or bucket. */
async function stage({ api }, role, way, name, patienceS) {
  const isThere = way !== 'absent'
  const isLeftWaiting = !['healthy', 'slow', 'cut short'].includes(way)
  if (role === '' || role === 'pub') {
    const isOperation = carries(role ? 'PUB' : 'MSG', name)
    const side = { isOperation, isTheServer: true, refuse: deny, afterLeaving: () => [] }
    if (role === '') return [`${name} ${PACED}`, side]
    // A publisher learns of trouble only from the server, and of slowness only at its end.
    return [
      `${name} ${PACED}`,
      { ...side, goodOperations: way === 'slow' ? MSGS - 1 : undefined, leave: (relay) => relay.cut() },
    ]
  }
  if (role === 'sub' || role === 'service serve') {
    const count = !isThere ? 0 : ['leaves', 'cut short'].includes(way) ? GOOD_OPERATIONS + 1 : MSGS
    const begin = async (run) => {
      await run.printed('Listening')
      for (let index = 0; index < count; index++) {
        api.nc.publish(name, stamped(index), { reply: `${name}.reply` })
        // So that the good ones are not held up with the rest.
        if (index === GOOD_OPERATIONS - 1) await api.nc.flush().then(() => sleep(100))
      }
    }
    const patience = !isThere ? '--wait 100ms' : `--idle ${isLeftWaiting ? patienceS : 60}s`
    return [`${name} --msgs ${MSGS} ${patience}`, { isOperation: carries('MSG', name), refuse: deny, begin }]
  }
  if (role === 'service request') {
    const max = way === 'leaves' ? GOOD_OPERATIONS : undefined
    if (isThere) api.nc.subscribe(name, { max, callback: (_, message) => message.respond('pong') })
    await api.nc.flush()
    const isOperation = ({ op, payload }) => op === 'MSG' && payload === 'pong'
    const refuse = (frame) => rewritten(frame, '\r\nNats-Service-Error: db down')
    return [`${name} ${PACED} --batch ${MSGS}`, { isOperation, refuse }]
  }

  const isBucket = role.startsWith('kv')
  const config = isBucket
    ? newBucketConfig('kv', name)
    : { name, subjects: [name], allow_direct: true, allow_atomic: true, allow_batched: true }
  if (isThere) await createStream(api, { ...config, storage: 'memory' })
  const leave = () => deleteStream(api, config.name)
  const where = isBucket ? `--bucket ${name}` : `--stream ${name}`
  if (/pub|put/.test(role)) {
    const flags = `${isBucket ? '' : name} ${inFlight(role, way)}`
    const isOperation = (frame) => isPubAck(frame) || (frame.op === 'MSG' && frame.payload.includes('"type":"ack"'))
    const side = { isOperation, refuse: refusedByStream, leave, isTheServer: isBucket && !isThere }
    return [`${flags} ${where} ${PACED}`, side]
  }
  const subjects = Array.from({ length: isThere ? MSGS : 0 }, (_, key) => (isBucket ? `$KV.${name}.${key}` : name))
  await Promise.all(subjects.map((subject) => api.publish(subject, 'stored')))
  const isOperation = ({ op, payload, text }) => op === 'MSG' && (payload === 'stored' || text.includes('NATS/1.0 204'))
  if (role.includes('get'))
    return [
      `${where} ${PACED} ${inFlight(role, way)}`,
      { isOperation, leave, refuse: (frame) => rewritten(frame, ' 408 Busy') },
    ]
  const refuse = (frame) => rewritten(frame, ' 400 Bad Request')
  const patience = isLeftWaiting ? `--duration ${2 * patienceS}s` : ''
  // Reading takes no time, so the run is kept from ending before its stream has gone or Ctrl-C has come.
  const count = way === 'cut short' ? MSGS + 1 : MSGS
  return [`${where} --msgs ${count} --batch 10 ${patience}`, { isOperation, leave, refuse, afterLeaving: () => [] }]
}

function stamped(sequence) {
  const bytes = Buffer.alloc(16)
  const nowNs = stampNowNs()
  writeStamp(wordsOf(bytes), 0, publisherTag(1, false), sequence, nowNs)
  return bytes
}

testTable(test, TABLE, async (context, role, way, patienceS) => {
  const [flags, side] = await stage(
    context,
    role,
    way,
    `${role} ${way} ${patienceS}`.trim().replaceAll(' ', '_'),
    patienceS,
  )
  const gate = way === 'slow' ? TABLE[role].slow[1].source.split(' ')[1].replace(':', '') : 'reconnects>=0'
  const timeout = ['hangs', 'server gone'].includes(way) ? `--timeout ${patienceS}s` : ''
  return sabotaged(context, `bench ${role} ${flags} ${timeout} --gate ${gate}`.split(/ +/), way, side)
})

test.run()
