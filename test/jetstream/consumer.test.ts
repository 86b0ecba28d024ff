// A consumer's delivery rules, with no broker: a list of messages, a manual clock, and a list of what was sent.
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { Agenda } from '../../src/jetstream/agenda.js'
import { resolveConsumerConfig } from '../../src/jetstream/config/consumer-config.js'
import { Consumer } from '../../src/jetstream/consumer/consumer.js'
import { NO_ACCOUNT_LIMITS } from '../../src/protocol/api/account.js'
import { ByteWriter } from '../../src/protocol/bytes.js'
import { writePubLine } from '../../src/protocol/encoder.js'
import { MessageView } from '../../src/protocol/message.js'
import { subjectMatches } from '../../src/protocol/subject.js'
import { MemoryLog } from '../../src/store/memory-log.js'
import { ManualClock } from '../../src/timers/manual-clock.js'

const STREAM = { name: 'S', max_msg_size: -1, max_msgs_per_subject: -1, num_replicas: 1, consumer_limits: {} }
const SECOND = 1e9

class Bench {
  clock = new ManualClock()
  log = new MemoryLog({ account: 'A', name: 'S' }, {})
  agenda = new Agenda((error) => assert.unreachable(error.stack))
  durableSeq = Infinity
  released = []
  private events = []
  private handlers = new Map()
  private ackSubjects = new Map()

  constructor(subjects, settings = {}) {
    const { clock, agenda, log, events } = this
    for (const subject of subjects) this.store(subject)
    const around = { stream: STREAM, accountLimits: NO_ACCOUNT_LIMITS, serverLimits: {}, pedantic: false }
    const config = resolveConsumerConfig({ name: 'C', ack_policy: 'explicit', ...settings }, around)
    const outlet = { hasInterest: () => true, isCongested: () => false, sendView: (view) => this.onDelivery(view) }
    const bus = { outlet: () => outlet, publish: (_to, _body, { headers }) => events.push(/ (.*)/.exec(headers)[1]) }
    const serve = (filter, handler) => (this.handlers.set(filter, handler), { unsubscribe() {} })
    const onFault = (error) => events.push(error.stack)
    this.consumer = new Consumer(
      {
        log,
        config: () => STREAM,
        isDurable: (seq, reader) => ((this.reader = reader), seq <= this.durableSeq),
        release: (seq) => this.released.push(seq),
      },
      {
        runtime: {
          clock,
          connectionClock: clock,
          agenda,
          onFault,
          heap: { levelAfter: () => 'ok' },
          maxPayload: 1024,
          featureFlags: {},
        },
        accountName: 'A',
        bus,
        handlers: { serve },
      },
      {
        record: { name: 'C', config, createdUs: clock.wallUs(), createdAtSeq: log.index.lastSeq },
        isNew: true,
        advise: (name) => events.push(name),
        onIdle: () => events.push('idle'),
      },
    )
  }

  store(subject) {
    const seq = this.log.append(subject, Buffer.alloc(0), 0, 0, 0, this.clock.wallUs())
    const filters = this.consumer?.cursor.filters
    if (filters?.every((filter) => subjectMatches(filter, subject))) this.consumer.cursor.onAppended(seq)
  }

  remove(seq) {
    this.consumer.cursor.onRemoved(seq, this.log.remove(seq), false)
    return this.sent()
  }

  pull(request) {
    return this.send('$JS.API.CONSUMER.MSG.NEXT.S.C', JSON.stringify(request), 'inbox')
  }

  ack(seq, body = '+ACK') {
    return this.send(this.ackSubjects.get(seq), body, '')
  }

  wait(duration) {
    this.clock.advanceSync(duration)
    return this.sent()
  }

  /** What went out since the last look. `3#2` is the second delivery of message 3. */
  sent() {
    this.agenda.drain()
    return this.events.splice(0)
  }

  private send(subject, body, reply) {
    const [out, message] = [new ByteWriter(Buffer.alloc(512)), new MessageView()]
    writePubLine(out, subject, reply, 0, body.length, message)
    out.text(body)
    for (const [filter, handler] of this.handlers) if (subjectMatches(filter, subject)) handler(message)
    return this.sent()
  }

  private onDelivery(view) {
    const [deliveries, seq] = view.reply().split('.').slice(-5).map(Number)
    this.ackSubjects.set(seq, view.reply())
    this.events.push(`${seq}#${deliveries}`)
  }
}

test('an unanswered message comes again after each step of the backoff, and is then given up', () => {
  const bench = new Bench(['a'], { backoff: [SECOND, 5 * SECOND], max_deliver: 3 })
  assert.equal(bench.pull({ batch: 10 }), ['1#1'])
  assert.equal([bench.wait(999), bench.wait(1)], [[], ['1#2']])
  assert.equal([bench.wait(4999), bench.wait(1)], [[], ['1#3']])
  assert.equal(bench.wait('5s'), ['maxDeliveries'])
  assert.equal(bench.released, [])
})

test('the ack limit holds new messages back, and not those that are due again', () => {
  const bench = new Bench(['a', 'a', 'a'], { max_ack_pending: 2 })
  assert.equal(bench.pull({ batch: 10 }), ['1#1', '2#1'])
  assert.equal(bench.ack(2, '-NAK').sort(), ['2#2', 'naked'])
  assert.equal(bench.ack(1), ['3#1'])
  assert.equal(bench.released, [1])
})

test('progress starts the ack wait again, and a delayed nak replaces it', () => {
  const bench = new Bench(['a'], { ack_wait: 10 * SECOND })
  bench.pull({ batch: 10 })
  bench.wait('9s')
  bench.ack(1, '+WPI')
  assert.equal([bench.wait('9s'), bench.wait('1s')], [[], ['1#2']])
  bench.ack(1, '-NAK 1m')
  assert.equal([bench.wait('59s'), bench.wait('1s')], [[], ['1#3']])
})

test('nothing is delivered before it is on disk', () => {
  const bench = new Bench(['a', 'a'])
  bench.durableSeq = 1
  assert.equal(bench.pull({ batch: 2 }), ['1#1'])
  bench.durableSeq = 2
  bench.reader.soon()
  assert.equal(bench.sent(), ['2#1'])
})

test('a message that leaves the stream frees its place in flight, or leaves the backlog', () => {
  const bench = new Bench([], { filter_subject: 'a', max_ack_pending: 1 })
  for (const subject of ['a', 'b', 'a', 'a']) bench.store(subject)
  assert.equal(bench.pull({ batch: 10 }), ['1#1'])
  assert.equal(bench.remove(3), [])
  assert.equal(bench.remove(1), ['terminated', '4#1'])
})

test('a filtered backlog comes whole and in order, however long it has grown', () => {
  const bench = new Bench([], { filter_subject: 'a' })
  for (let index = 0; index < 200; index++) bench.store(index % 2 ? 'b' : 'a')
  for (const seq of [1, 3, 5]) bench.remove(seq)
  const first = bench.pull({ batch: 10 })
  bench.store('a')
  const expected = Array.from({ length: 98 }, (_, index) => `${7 + 2 * index}#1`)
  assert.equal([...first, ...bench.pull({ batch: 100 })], expected)
})

test('a pull gets heartbeats until it expires, and a pause holds deliveries until its end', () => {
  const bench = new Bench(['a'], { pause_until: new Date(Date.now() + 60_000).toISOString() })
  assert.equal(bench.pull({ batch: 1, expires: 5 * SECOND, idle_heartbeat: 2 * SECOND }), [])
  assert.equal(bench.wait('5s'), ['100 Idle Heartbeat', '100 Idle Heartbeat', '408 Request Timeout'])
  bench.pull({ batch: 1 })
  assert.equal(bench.wait('56s'), ['consumerPaused', '1#1'])
})

test('a consumer is idle only once the ack wait of what was pulled has passed too', () => {
  const bench = new Bench(['a'], { ack_wait: 30 * SECOND, inactive_threshold: 5 * SECOND })
  bench.pull({ batch: 1 })
  assert.equal([bench.wait('34s'), bench.wait('1s')], [[], ['idle']])
})

test.run()
