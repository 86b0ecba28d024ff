import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { FrameWriter } from '../../src/measure/bench/clients/frames.js'
import { Pace } from '../../src/measure/bench/clients/pace.js'
import { FlowWindow } from '../../src/measure/bench/flow-window.js'
import { SequenceLedger } from '../../src/measure/bench/sequence-ledger.js'
import * as stamp from '../../src/measure/bench/stamp.js'
import { wordsOf } from '../../src/protocol/bytes.js'
import { OutputBuffer } from '../../src/protocol/output-buffer.js'

const test = suite("bench's load")

test('a stamp holds a long run, across a wrap of its clock', () => {
  const bytes = Buffer.alloc(stamp.STAMP_SIZE)
  const words = wordsOf(bytes)
  stamp.writeStamp(words, 0, stamp.publisherTag(77, false), 2 ** 35 + 3, 2 ** 48 - 5)
  assert.ok(stamp.hasStamp(bytes, 0, 16))
  assert.equal([stamp.publisherOf(stamp.readTag(words, 0)), stamp.readSequence(words, 0)], [77, 2 ** 35 + 3])
  assert.is(stamp.ageNs(stamp.readSentAtNs(words, 0), 10), 15)
  assert.not.ok(stamp.hasStamp(Buffer.from('some ordinary text'), 0, 18))
})

test('frames carry their number, reply token and id, and a given payload untouched', () => {
  const output = new OutputBuffer()
  const numbering = { range: 1000, random: false, digits: 2 }
  const shape = {
    subject: 'é.',
    numbering,
    headers: [['k', 'v']],
    payload: Buffer.from('as it is, 16 B..'),
    messageIds: true,
  }
  new FrameWriter({ shape, peers: 2, index: 1 }, { output }, 'in.').write(5, 560, 0, 42)
  const [{ bytes, length }] = output.take()
  const headers = 'NATS/1.0\r\nk: v\r\nNats-Msg-Id: 0000000005000000000000560\r\n\r\n'
  assert.is(
    bytes.toString('utf8', 0, length),
    `HPUB é.121 in.000000042 ${headers.length} ${headers.length + 16}\r\n${headers}as it is, 16 B..\r\n`,
  )
})

test('a stall leaves the due times where they were', () => {
  const pace = new Pace(
    { intervalMs: 10, sleepMs: 0, timeoutMs: 5000, index: 1, peers: 2, quota: Infinity },
    { warmup: false, durationMs: 1000 },
    0,
  )
  assert.equal([pace.allowance(0, 4), pace.allowance(0, 5), pace.allowance(1, 500)], [0, 1, 49])
  assert.is(pace.dueAtMs(1, 500), 15)
  assert.equal([pace.allowance(0, 1100), pace.isOver(99, 1100), pace.isOver(100, 999)], [100, false, true])
})

test('a ledger that joined late counts gaps from where it joined', () => {
  const ledger = new SequenceLedger()
  assert.equal(
    [9e9 + 2, 9e9, 9e9 + 5, 9e9].map((sequence) => ledger.add(sequence)),
    [true, true, true, false],
  )
  assert.is(ledger.gaps, 3)
})

test('publishers wait for the slowest subscriber, but not for messages that are lost', () => {
  const flow = new FlowWindow(FlowWindow.allocate(3), 1, 100)
  flow.addSent(0, 100)
  flow.addReceived(0, 100)
  assert.not.ok(flow.isOpen(1))
  flow.addReceived(1, 1)
  assert.ok(flow.isOpen(2))
  flow.addSent(0, 1)
  assert.equal([flow.isOpen(3), flow.isOpen(5000)], [false, true])
})

test.run()
