import { once } from 'node:events'
import { createServer } from 'node:http'

import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { Broker } from '../../../src/broker/broker.js'
import { Check } from '../../../src/client/monitor/check.js'
import { EventLog } from '../../../src/client/monitor/event-log.js'
import { describeEvent } from '../../../src/client/monitor/events.js'
import { HttpSource, parseMonitorUrl } from '../../../src/client/monitor/http-source.js'
import { checkStream } from '../../../src/client/monitor/jetstream-checks.js'
import { SubjectTap } from '../../../src/client/monitor/subject-tap.js'
import { Memory, Series } from '../../../src/client/monitor/trends.js'
import { ManualClock } from '../../../src/timers/manual-clock.js'
import { connectApi } from '../../support/jetstream-client.js'

async function withConnection(body) {
  const broker = await Broker.start({ jetstream: false })
  const { nc } = await connectApi(broker.url)
  try {
    await body(nc, new ManualClock())
  } finally {
    await nc.close()
    await broker.close()
  }
}

test('a monitoring address is read however it is written', () => {
  const spellings = [
    '8222',
    ':8222',
    ' 127.0.0.1:8222 ',
    'http://127.0.0.1:8222/',
    'http://127.0.0.1:8222/connz?subs=1',
  ]
  for (const text of spellings) assert.is(parseMonitorUrl(text).href, 'http://127.0.0.1:8222/')
  assert.is(parseMonitorUrl('https://localhost/nats/varz').href, 'https://localhost/nats/')
  assert.throws(() => parseMonitorUrl('nats://localhost:4222'), /monitoring port/)
})

test("a proxy's password is sent as it was meant, with a bare percent sign too", async () => {
  const logins = []
  const proxy = createServer(({ headers }, response) => {
    logins.push(atob(headers.authorization.replace('Basic ', '')))
    response.setHeader('connection', 'close').end('{"server_id":"N"}')
  })
  await once(proxy.listen(0, '127.0.0.1'), 'listening')
  try {
    for (const password of ['p%40ss', '100%']) {
      await new HttpSource([parseMonitorUrl(`ann:${password}@127.0.0.1:${proxy.address().port}`)], 30_000).servers()
    }
  } finally {
    proxy.close()
  }
  assert.equal(logins, ['ann:p@ss', 'ann:100%'])
})

test('a check counts one message in the singular', () => {
  const check = new Check()
  checkStream(check, { state: { messages: 1, bytes: 40 } }, {})
  assert.equal(check.findings, [{ status: 'OK', message: '1 message' }])
})

test('a counter that is reset, or a clock that steps back, gives no negative rate', () => {
  const series = new Series(3).add(0, 0).add(100, 1000).add(10, 2000).add(30, 4000)
  assert.equal(series.rates(), [0, 10])
  assert.is(series.add(50, 500).rate(), null)
})

test('what one poll does not see is forgotten', () => {
  const memory = new Memory(() => ({}))
  const [kept, dropped] = [memory.of('kept'), memory.of('dropped')]
  for (let poll = 0; poll < 2; poll++) {
    memory.startPoll()
    assert.is(memory.of('kept'), kept)
  }
  assert.is.not(memory.of('dropped'), dropped)
})

test('a flood of subjects is sampled, in bounded memory', () =>
  withConnection(async (nc, clock) => {
    const tap = new SubjectTap(nc, clock, '>', undefined)
    await clock.advance('500ms')
    for (let count = 0; count < 12_000; count++) nc.publish(`device.${count}`)
    await nc.flush()
    await clock.advance('500ms')
    const { rows, sampled } = tap.nextRound()
    assert.equal([sampled, nc.stats().inMsgs, rows.length], [true, 10_000, 2001])
    assert.equal([rows.at(-1).subject, rows.at(-1).msgs_per_sec], ['(other subjects)', 16_000])
    assert.equal(tap.nextRound().rows, [])
  }))

test('ack samples do not push advisories out of the log', () =>
  withConnection(async (nc, clock) => {
    const log = new EventLog(nc, clock, ['$JS.EVENT.>'])
    nc.publish(
      '$JS.EVENT.ADVISORY.X',
      '{"type":"io.nats.jetstream.advisory.v1.max_deliver","stream_seq":4,"deliveries":20}',
    )
    for (let count = 0; count < 1000; count++) nc.publish('$JS.EVENT.METRIC.X', '{}')
    await nc.flush()
    assert.equal([log.rows().length, log.rows().at(-1).summary], [51, 'message 4 was given up after 20 deliveries'])
  }))

test('an event of any shape is put into words', () => {
  const types = ['client_connect', 'client_disconnect', 'consumer_ack', 'stream_action', 'constructor']
  const odd = { client: null, sent: 3, action: 'toString', ack_time: {}, timestamp: 'soon', stream: [] }
  for (const body of ['', '{', '[1]', ...types.map((type) => JSON.stringify({ type, ...odd }))]) {
    const { time, kind, about, summary } = describeEvent('odd.subject', body, 1000)
    assert.is(time, '1970-01-01T00:00:01.000Z')
    assert.not.match(`${kind} ${about} ${summary}`, /undefined|NaN|\[object|function/)
  }
})

test('a stream check looks at sources and replicas', () => {
  const findings = (info, thresholds) => {
    const check = new Check()
    checkStream(check, { state: { messages: 1, bytes: 1 }, ...info }, thresholds)
    return check.findings.slice(1).map(({ status, message }) => `${status} ${message}`)
  }
  const mirror = { name: 'A', lag: 10, active: -1 }
  assert.equal(findings({ mirror }, {}), [])
  assert.equal(findings({ mirror }, { sourceLagCritical: 10, sourceSeenCriticalMs: 1, sourcesMin: 1 }), [
    'CRITICAL 0 sources',
    'CRITICAL 10 behind A',
    'CRITICAL A was never seen',
  ])
  const cluster = {
    name: 'east',
    leader: 'n1',
    replicas: [
      { name: 'n2', offline: true },
      { name: 'n3', lag: 5, active: 0 },
    ],
  }
  assert.equal(findings({ cluster }, {}), ['WARNING replica n2 is offline'])
  assert.equal(findings({ cluster }, { peersExpected: 3, peerLagCritical: 4 }), [
    'CRITICAL replica n2 is offline',
    'CRITICAL replica n3 is 5 behind',
  ])
  assert.equal(findings({ cluster: { name: 'east' } }, {}), ['CRITICAL no leader'])
})

test.run()
