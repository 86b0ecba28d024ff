import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { ByteWriter } from '../../src/protocol/bytes.js'
import { ServerOpParser } from '../../src/protocol/server-op-parser.js'

function written(write) {
  const out = new ByteWriter(Buffer.alloc(1024))
  write(out)
  assert.ok(
    out.bytes.subarray(out.length).every((byte) => byte === 0),
    'nothing is written past the end',
  )
  return out.bytes.subarray(0, out.length)
}

test('numbers are written right on both sides of every power of ten', () => {
  const numbers = Array.from({ length: 10 }, (_, power) => [10 ** power - 1, 10 ** power, 10 ** power + 23]).flat()
  for (const number of [...numbers, 2 ** 31 - 1])
    assert.is(written((out) => out.decimal(number)).toString(), `${number}`)
})

test('a copy of any size, from any of several sources in turn, is exact', () => {
  const sources = Array.from({ length: 6 }, (_, seed) =>
    Buffer.from(Array.from({ length: 300 }, (_, at) => at * 7 + seed)),
  )
  for (let size = 0; size < 280; size++) {
    const source = sources[size % sources.length]
    assert.equal(
      written((out) => out.copy(source, 3, 3 + size)),
      source.subarray(3, 3 + size),
    )
    assert.equal(
      written((out) => out.copyFrom(ByteWriter.holding(source), 3, 3 + size)),
      source.subarray(3, 3 + size),
    )
  }
})

test('bytes that spell a NaN, a negative zero or a subnormal are copied bit for bit, by optimised code too', () => {
  const patterns = ['010000000000f07f', '010000000000f8ff', 'fffff7fffffff7ff', '0000000000000080', '0100000000000000']
  // Each in each of the four places of a step, among ordinary bytes.
  const sources = patterns.flatMap((hex) =>
    [0, 8, 16, 24].map((at) => Buffer.alloc(72, 'x').fill(hex, at, at + 8, 'hex')),
  )
  const out = new ByteWriter(Buffer.alloc(72))
  for (let round = 0; round < 50_000; round++) {
    const source = sources[Math.floor(round / 100) % sources.length]
    out.length = 0
    out.copy(source, 0, source.length)
    if (!out.bytes.equals(source)) assert.unreachable(`round ${round} gave ${out.bytes.toString('hex')}`)
  }
})

test('large messages that arrive in pieces on two connections at once stay apart', () => {
  const received = []
  const streams = ['a', 'b'].map((letter) => ({
    parser: new ServerOpParser({
      onMsg: (message) => received.push(message.text() === message.subject().repeat(message.size)),
    }),
    bytes: Buffer.from(
      [90_000, 20_000, 150_000].map((size) => `MSG ${letter} 1 ${size}\r\n${letter.repeat(size)}\r\n`).join(''),
    ),
  }))
  for (let at = 0; at < streams[0].bytes.length; at += 7001) {
    for (const { parser, bytes } of streams) parser.feed(bytes.subarray(at, at + 7001))
  }
  assert.equal(received, Array(6).fill(true))
})

test.run()
