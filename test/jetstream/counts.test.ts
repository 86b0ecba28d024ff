// Random steps that the reference cannot be taken through quickly: clock jumps, restarts and changes of filter.
import fc from 'fast-check'
import * as assert from 'uvu/assert'

import { subjectMatches } from '../../src/protocol/subject.js'
import { scratchFolder } from '../support/scratch.js'
import { ns, rigSuite } from './rig.js'

const test = rigSuite("a consumer's counts")
const SUBJECTS = ['s.a', 's.b', 's.c']
const FILTERS = [['s.>'], ['s.a'], ['s.b', 's.c']]
const STEPS = 250

/** What a client can know by itself: the sequences it was given, and which of them it has not acknowledged. */
class Client {
  filters = FILTERS[0]
  lastSeq = 0
  replies = new Map()

  constructor(
    readonly rig,
    readonly name,
    readonly config,
  ) {}

  configure() {
    return this.rig.addConsumer('S', this.name, { ...this.config, filter_subjects: this.filters, ack_wait: ns('10s') })
  }

  async fetch(batch) {
    for (const { seq, reply, deliveries } of await this.rig.fetch('S', this.name, batch)) {
      assert.is(deliveries > 1, this.replies.has(seq), `message ${seq} came again after its ack, or came too late`)
      assert.ok(deliveries > 1 || seq > this.lastSeq)
      this.lastSeq = Math.max(this.lastSeq, seq)
      this.replies.set(seq, reply)
    }
  }

  async answer(choice, verb) {
    const seq = [...this.replies.keys()][choice % this.replies.size]
    if (seq === undefined) return
    await this.rig.request(this.replies.get(seq), verb)
    const covers = (other) => other === seq || (this.config.ack_policy === 'all' && other < seq)
    if (verb === '+ACK') for (const other of this.replies.keys()) if (covers(other)) this.replies.delete(other)
  }

  /** A consumer that leaves a pull waiting has looked at the whole stream, and a new filter starts after that. */
  async refilter(filters) {
    await this.fetch(1000)
    const waiting = await this.rig.pull('S', this.name, { batch: 1 })
    waiting.stop()
    this.lastSeq = (await this.rig.state('S')).last_seq
    this.filters = filters
    await this.configure()
  }

  async check(stored) {
    for (const seq of this.replies.keys()) if (!stored.has(seq)) this.replies.delete(seq)
    const isWanted = (subject) => this.filters.some((filter) => subjectMatches(filter, subject))
    const waiting = [...stored].filter(([seq, subject]) => seq > this.lastSeq && isWanted(subject)).map(([seq]) => seq)
    const info = await this.rig.progress('S', this.name)
    assert.equal([info.num_pending, info.num_ack_pending], [waiting.length, this.replies.size])
    assert.ok(info.ack_floor.stream_seq < Math.min(...waiting, ...this.replies.keys()))
    return [...waiting, ...this.replies.keys()]
  }
}

for (const [seed, retention] of ['limits', 'interest', 'limits', 'interest'].entries()) {
  test(`match a recount after every random step (${retention} retention, seed ${seed})`, async (open) => {
    const rig = await open({ storeDir: scratchFolder(), storage: { syncIntervalMs: 60_000 } })
    await rig.addStream('S', { retention, max_msgs_per_subject: 6, max_age: ns('5m'), allow_rollup_hdrs: true })
    const clients = [new Client(rig, 'EACH', {}), new Client(rig, 'ALL', { ack_policy: 'all' })]
    for (const client of clients) await client.configure()

    for (const [kind, choice, who] of fc.sample(fc.tuple(fc.nat(29), fc.nat(999), fc.nat(1)), {
      seed,
      numRuns: STEPS,
      unbiased: true,
    })) {
      const [client, subject] = [clients[who], SUBJECTS[choice % 3]]
      if (kind < 11) await rig.publish(subject, '', kind === 0 ? { 'Nats-Rollup': 'sub' } : {})
      else if (kind < 16) await client.fetch(1 + (choice % 4))
      else if (kind < 21) await client.answer(choice, '+ACK')
      else if (kind < 23) await client.answer(choice, kind === 21 ? '-NAK' : '-NAK 30s')
      else if (kind < 26) await rig.clock.advance(choice * 60)
      else if (kind === 26) await rig.api('STREAM.PURGE.S', { filter: who ? subject : undefined, keep: choice % 4 })
      else if (kind === 27) await rig.tryApi('STREAM.MSG.DELETE.S', { seq: client.lastSeq + (choice % 3) })
      else if (kind === 28) await client.refilter(FILTERS[choice % 3])
      else await rig.restart('1s')

      const { index } = rig.broker.jetstream.account('$G').stream('S').log
      const stored = new Map()
      for (let seq = index.next(0); seq > 0; seq = index.next(seq + 1)) stored.set(seq, index.subjectOf(seq))
      const needed = new Set([...(await clients[0].check(stored)), ...(await clients[1].check(stored))])
      if (retention === 'interest') assert.is(stored.size, needed.size, 'a message stayed that nobody needs')
      assert.is((await rig.api('INFO')).storage, index.bytes)
    }
  })
}

test('a status that pushes the next message out of its own stream leaves the count exact', async (open) => {
  const rig = await open()
  await rig.addStream('S', { storage: 'memory', max_msgs: 1 })
  await rig.publish('s.a', 'x'.repeat(100))
  await rig.addConsumer('S', 'C', { filter_subject: 's.a' })
  rig.bus.publish('$JS.API.CONSUMER.MSG.NEXT.S.C', '{"max_bytes":10}', { reply: 's.status' })
  const received = await rig.pull('S', 'C', { batch: 1 })
  const { num_pending, num_ack_pending } = await rig.progress('S', 'C')
  assert.equal([received.length, num_pending, num_ack_pending], [0, 0, 0])
})

test.run()
