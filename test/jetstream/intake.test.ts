// The steps into a stream, with no broker: a log in memory, a manual clock, and a list of what they told others.
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { resolveStreamConfig } from '../../src/jetstream/config/stream-config.js'
import { Arrival } from '../../src/jetstream/stream/intake/arrival.js'
import { Intake } from '../../src/jetstream/stream/intake/intake.js'
import { NO_ACCOUNT_LIMITS } from '../../src/protocol/api/account.js'
import { apiErrorBody } from '../../src/protocol/api/errors.js'
import { encodeHeaders } from '../../src/protocol/headers.js'
import { MemoryLog } from '../../src/store/memory-log.js'
import { ManualClock } from '../../src/timers/manual-clock.js'

function open(settings = {}, { wanted = () => true, freeBytes = Infinity } = {}) {
  const around = { accountLimits: NO_ACCOUNT_LIMITS, serverLimits: {}, configOf: () => undefined }
  const config = resolveStreamConfig({ name: 'S', subjects: ['s.>'], ...settings }, around)
  const log = new MemoryLog({ account: 'A', name: 'S' }, {})
  const clock = new ManualClock({ start: 1000 })
  const told = []
  const reader = { onAppended: (seq) => told.push(`reader ${seq}`) }
  const intake = new Intake(config, {
    log,
    clock,
    heap: { levelAfter: () => 'ok' },
    quota: { refusal: (bytes) => (bytes > freeBytes ? apiErrorBody('accountResourcesExceeded') : undefined) },
    readers: { matching: (subject) => (wanted(subject) ? [reader] : []) },
    expiry: {
      onAppended: (seq, _timeUs, ttl) => ttl && told.push(`ttl ${seq} ${ttl}`),
      rememberId: (id, seq) => log.ids.add(id, seq, clock.wallUs()),
    },
    schedules: { vet() {}, onAppended() {} },
    retention: {
      enforceLimits: (subject) => told.push(`limits ${subject}`),
      rollUp: (filter, seq) => void told.push(`rollup ${filter} below ${seq}`),
    },
  })
  const take = (...args) => codeOf(intake.take(arrival(...args)))
  return { intake, log, clock, told, take }
}

function arrival(subject, payload = '', headers = {}, bringer = 'client') {
  const fields = Object.entries(headers)
  const block = fields.length > 0 ? Buffer.from(encodeHeaders(fields)) : Buffer.alloc(0)
  const bytes = Buffer.concat([block, Buffer.from(payload)])
  return new Arrival(bringer, subject, { bytes, start: 0, headerSize: block.length, end: bytes.length })
}

const codeOf = (outcome) => (typeof outcome === 'number' ? outcome : `error ${outcome.err_code}`)

test('a message is stored at the time of the clock, readers are told, and only then is room made', () => {
  const { take, log, told } = open({ allow_rollup_hdrs: true })
  assert.is(take('s.a', 'one', { 'Nats-Rollup': 'sub' }), 1)
  assert.equal([log.load(1).timeUs, String(log.load(1).payload())], [1_000_000, 'one'])
  assert.equal(told, ['reader 1', 'limits s.a', 'rollup s.a below 1'])
})

test('a batch that is refused at its last message changes nothing', () => {
  const { intake, log, told } = open({}, { freeBytes: 200 })
  const batch = (payload) => [arrival('s.a', 'x'.repeat(50), { 'Nats-Msg-Id': 'x' }), arrival('s.b', payload)]
  assert.is(codeOf(intake.takeAll(batch('x'.repeat(100)))), 'error 10002')
  assert.equal([log.index.lastSeq, log.ids.get('x'), told], [0, undefined, []])
  assert.is(intake.takeAll(batch('x')), undefined)
  assert.is(log.index.lastSeq, 2)
})

test('an id is a duplicate until the very end of its window', () => {
  const { take, clock } = open({ duplicate_window: 10e9 })
  const again = () => take('s.a', '', { 'Nats-Msg-Id': 'x' })
  assert.is(again(), 1)
  clock.advanceSync(9999)
  assert.is(again(), -1)
  clock.advanceSync(1)
  assert.is(again(), 2)
})

test('the first step that refuses decides: an expectation, then a duplicate, then size, then room', () => {
  const { take, log, told } = open({ max_msg_size: 100 }, { freeBytes: 80 })
  const id = { 'Nats-Msg-Id': 'x' }
  take('s.a', '', id)
  told.length = 0
  assert.is(take('s.a', 'x'.repeat(200), { ...id, 'Nats-Expected-Last-Sequence': '7' }), 'error 10071')
  assert.is(take('s.a', 'x'.repeat(200), id), -1)
  assert.is(take('s.a', 'x'.repeat(200)), 'error 10054')
  assert.is(take('s.a', 'x'.repeat(90)), 'error 10002')
  assert.equal([log.index.lastSeq, told], [1, []])
})

test('what nobody wants in an interest stream uses up a sequence, and needs no room', () => {
  const { take, log } = open({ retention: 'interest' }, { wanted: (subject) => subject === 's.a', freeBytes: 30 })
  assert.equal([take('s.b', 'x'.repeat(50)), take('s.a')], [1, 2])
  assert.equal([log.index.firstSeq, log.index.count], [2, 1])
})

test("a TTL is raised to that of the stream's markers, in the stored header and for the timer", () => {
  const { take, log, told } = open({ subject_delete_marker_ttl: 60e9 })
  take('s.a', '', { 'Nats-TTL': '5s' })
  assert.is(String(log.load(1).headerBlock()), 'NATS/1.0\r\nNats-TTL: 60\r\n\r\n')
  assert.ok(told.includes('ttl 1 60'))
})

test("a copy's expectations are not checked again, and a mirror keeps sequence and time", () => {
  const { intake, take, log } = open()
  assert.is(take('s.a', '', { 'Nats-Expected-Stream': 'OTHER' }, 'source'), 1)
  assert.is(intake.take(Object.assign(arrival('s.a', '', {}, 'mirror'), { seq: 9, timeUs: 2e6 })), 9)
  assert.is(log.load(9).timeUs, 2e6)
})

test.run()
