import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { ClientOpParser } from '../../src/protocol/client-op-parser.js'
import { msgSizeMax, writeMsg } from '../../src/protocol/encoder.js'
import { OutputBuffer } from '../../src/protocol/output-buffer.js'
import { ServerOpParser } from '../../src/protocol/server-op-parser.js'

const SEEDED = { seed: 20_261, numRuns: 400 }
const LIMITS = { maxControlLine: 64, maxPayload: 600 }

const describe = (message) => [
  message.subject(),
  message.reply(),
  message.headerBlock().toString('latin1'),
  message.payload().toString('latin1'),
]

function recordingParser(onMessage = () => {}) {
  const events = []
  const record =
    (name) =>
    (...values) =>
      events.push([name, ...values])
  const parser = new ClientOpParser(
    {
      onPub(message) {
        events.push(['pub', ...describe(message)])
        onMessage(message)
      },
      onSub: record('sub'),
      onUnsub: record('unsub'),
      onConnect: record('connect'),
      onPing: record('ping'),
      onPong: record('pong'),
      onErr: record('err'),
      onProtocolError: (error) => events.push(['error', error.kind]),
    },
    LIMITS,
  )
  return { parser, events }
}

/** Feeds pieces through one buffer that is overwritten afterwards, as a socket's read buffer is. */
function parse(input, pieceSizes = [Infinity], onMessage) {
  const bytes = Buffer.from(input, 'latin1')
  const { parser, events } = recordingParser(onMessage)
  const reused = Buffer.alloc(bytes.length + 8, '\n')
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    const size = bytes.copy(reused, 0, at, Math.min(bytes.length, at + pieceSizes[turn % pieceSizes.length]))
    parser.feed(reused, size)
    reused.fill('\n', 0, size)
    at += size
  }
  return events
}

const word = fc.stringMatching(/^[a-z0-9._*>$-]{1,12}$/)
const gap = fc.constantFrom(' ', ' ', ' ', ' ', '\t', '  ', ' \t')
const body = fc.uint8Array({ maxLength: 280, size: 'max' }).map((bytes) => Buffer.from(bytes).toString('latin1'))
const line = (operation, words) =>
  fc
    .tuple(
      fc.oneof(fc.constant(operation), fc.mixedCase(fc.constant(operation))),
      gap,
      fc.constantFrom('\r\n', '\r\n', '\n'),
    )
    .map(([name, space, end]) => [name, ...words.filter((text) => text !== '')].join(space) + end)
const optionalWord = fc.option(word, { nil: '' })

const publish = fc
  .tuple(word, optionalWord, fc.option(body, { nil: '' }), body)
  .chain(([subject, reply, headers, payload]) => {
    const sizes = [headers ? String(headers.length) : '', String(headers.length + payload.length)]
    return line(headers ? 'HPUB' : 'PUB', [subject, reply, ...sizes]).map((text) => ({
      text: `${text}${headers}${payload}\r\n`,
      event: ['pub', subject, reply, headers, payload],
    }))
  })
const control = (operation, words, event) => line(operation, words).map((text) => ({ text, event }))
const frame = fc.oneof(
  { arbitrary: publish, weight: 4 },
  fc.tuple(word, optionalWord, word).chain((words) => control('SUB', words, ['sub', ...words])),
  fc.tuple(word, fc.nat(99)).chain(([sid, max]) => control('UNSUB', [sid, max ? `${max}` : ''], ['unsub', sid, max])),
  control('PING', [], ['ping']),
  control('PONG', [], ['pong']),
  control('CONNECT', ['{"name":"a b"}'], ['connect', '{"name":"a b"}']),
)
const pieceSizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 5 }), fc.integer({ min: 1, max: 400 })), {
  minLength: 1,
})
const wire = (frames) => frames.map(({ text }) => text).join('')

test('any split of a stream gives the operations that were sent', () => {
  const property = fc.property(fc.array(frame), pieceSizes, (frames, sizes) => {
    assert.equal(
      parse(wire(frames), sizes),
      frames.map(({ event }) => event),
    )
  })
  fc.assert(property, SEEDED)
})

test('a damaged stream never throws, and gives the same result under any split', () => {
  const junk = fc.oneof(body, fc.constantFrom('', ' ', '\r', '\n', '9999', 'x'.repeat(70), ' a b c d e f'))
  const property = fc.property(
    fc.array(frame),
    fc.nat(),
    fc.nat(3),
    junk,
    pieceSizes,
    (frames, at, cut, text, sizes) => {
      const clean = wire(frames)
      const position = at % (clean.length + 1)
      const damaged = clean.slice(0, position) + text + clean.slice(position + cut)
      const events = parse(damaged)
      assert.equal(parse(damaged, sizes), events)
      assert.not(
        events.slice(0, -1).some(([name]) => name === 'error'),
        'nothing follows an error',
      )
    },
  )
  fc.assert(property, { ...SEEDED, numRuns: 1000 })
})

test('a message written for a subscriber reads back whole, in the usual spelling', () => {
  const property = fc.property(
    publish,
    fc.boolean(),
    ({ text, event: [, subject, reply, headers, payload] }, keepHeaders) => {
      const output = new OutputBuffer()
      parse(text, undefined, (message) =>
        writeMsg(output.reserve(msgSizeMax(message, '42')), message, '42', keepHeaders),
      )
      const written = Buffer.concat(output.take().map((slab) => slab.bytes.subarray(0, slab.length)))

      const kept = keepHeaders ? headers : ''
      const words = [
        kept ? 'HMSG' : 'MSG',
        subject,
        '42',
        reply,
        kept && kept.length,
        `${kept.length + payload.length}`,
      ]
      assert.is(written.toString('latin1'), `${words.filter(Boolean).join(' ')}\r\n${kept}${payload}\r\n`)

      const received = []
      const parser = new ServerOpParser({ onMsg: (message, sid) => received.push([sid, ...describe(message)]) })
      for (const byte of written) parser.feed(Buffer.of(byte))
      assert.equal(received, [[42, subject, reply, kept, payload]])
    },
  )
  fc.assert(property, SEEDED)
})

test('an oversized message or line is refused before the rest of it arrives', () => {
  assert.equal(parse('PUB a 601\r\n'), [['error', 'payload-too-large']])
  assert.equal(parse(`SUB ${'a'.repeat(100)}`), [['error', 'control-line-too-long']])
  assert.equal(parse(`SUB ${'a'.repeat(63)} 1\r\n`), [['error', 'control-line-too-long']])
  assert.equal(parse(`SUB ${'a'.repeat(62)} 1\r\n`), [['sub', 'a'.repeat(62), '', '1']])
})

test('a suspended parser holds input back and hands it over in order', () => {
  const { parser, events } = recordingParser(() => parser.suspend())
  parser.feed(Buffer.from('PUB a 0\r\n\r\nPING\r\nPUB b 0\r\n\r\nPO'))
  parser.feed(Buffer.from('NG\r\n'))
  const names = () => events.map(([name]) => name).join()
  assert.is(names(), 'pub')
  parser.resume()
  assert.is(names(), 'pub,ping,pub')
  parser.resume()
  assert.is(names(), 'pub,ping,pub,pong')
})

test.run()
