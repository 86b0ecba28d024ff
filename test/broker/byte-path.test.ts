// What the broker does to a message's bytes, beside the same work on strings.
import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { requestInfoField, withRequestInfo } from '../../src/broker/accounts/request-info.js'
import { traceOf } from '../../src/broker/connection/message-trace.js'
import { Frame } from '../../src/broker/routing/frame.js'
import { Router } from '../../src/broker/routing/router.js'
import { InternalSubscription } from '../../src/broker/routing/subscription.js'
import { ByteWriter } from '../../src/protocol/bytes.js'
import { ClientOpParser } from '../../src/protocol/client-op-parser.js'
import { msgSizeMax, writeMsg } from '../../src/protocol/encoder.js'
import { SubjectTransform } from '../../src/protocol/subject-transform.js'
import { subjectMatches } from '../../src/protocol/subject.js'

const SEEDED = { seed: 11, numRuns: 1500 }

/** What `use` makes of the message in a client's frame. */
function parsed(frame, use) {
  const results = []
  const handler = { onPub: (message) => results.push(use(message)), onProtocolError: assert.unreachable }
  new ClientOpParser(handler, { maxControlLine: 4096, maxPayload: 2 ** 20 }).feed(Buffer.from(frame, 'latin1'))
  assert.is(results.length, 1)
  return results[0]
}

function frameOf(name, words, headers, payload, gap = ' ') {
  const sizes = [headers.length || '', String(headers.length + payload.length)]
  return `${[headers ? `H${name}` : name, ...words, ...sizes].filter(Boolean).join(gap)}\r\n${headers}${payload}\r\n`
}

function asDelivered(message, acceptsHeaders) {
  const out = new ByteWriter(Buffer.alloc(msgSizeMax(message, '7')))
  writeMsg(out, message, '7', acceptsHeaders)
  return out.bytes.toString('latin1', 0, out.length)
}

const textOf = (...pieces) => fc.array(fc.constantFrom(...pieces), { maxLength: 12 }).map((list) => list.join(''))

test('a renamed message differs only in its subject, however it was spelt and however large it is', () => {
  const [inward, onward] = [new SubjectTransform('a.*', 'longer.$1.$1'), new SubjectTransform('*.*.*', '$2')]
  const shape = fc.tuple(
    fc.constantFrom('', 'r', '_INBOX.answer'),
    fc.constantFrom('', 'NATS/1.0\r\nA: b\r\n\r\n'),
    fc.oneof(fc.nat(300), fc.integer({ min: 73_500, max: 73_800 })).map((size) => ''.padEnd(size, 'payload')),
    fc.constantFrom(' ', '  ', '\t'),
  )
  const property = fc.property(shape, ([reply, headers, payload, gap]) => {
    parsed(frameOf('PUB', ['a.b', reply], headers, payload, gap), (original) => {
      const outer = Frame.renamed(original, inward)
      const inner = Frame.renamed(outer.message, onward)
      for (const [{ message }, subject] of [
        [inner, 'b'],
        [outer, 'longer.b.b'],
      ]) {
        assert.is(message.reply(), reply)
        assert.is(asDelivered(message, true), frameOf('MSG', [subject, '7', reply], headers, payload))
        assert.is(asDelivered(message, false), frameOf('MSG', [subject, '7', reply], '', payload))
      }
      inner.release()
      outer.release()
    })
  })
  fc.assert(property, { ...SEEDED, numRuns: 300 })
})

test("a request's headers lose every spelling of the broker's own field, and nothing else", () => {
  const names = ['Nats-Request-Info', 'nats-REQUEST-info:', 'Nats-Request-Inf', 'Other: x']
  const block = textOf('NATS/1.0', '\r\n', '\r\n', '\n', '\r', ' ', '\t', '\xa0', ':', 'é', ...names)
  const field = requestInfoField({ acc: 'A' })
  const property = fc.property(
    fc.constantFrom('', 'NATS/1.0\r\n', `NATS/1.0\r\nA: ${'a'.repeat(17_000)}`),
    block,
    (head, rest) => {
      const [status, ...lines] = (head + rest).split('\r\n')
      const kept = lines.filter((line) => line !== '' && !/(^|\n)\s*nats-request-info\s*:/i.test(line))
      const expected = [/^NATS\/1\.0[^\n]*$/.test(status) ? status : 'NATS/1.0', ...kept, field].join('\r\n')
      const out = parsed(frameOf('PUB', ['a'], head + rest, ':\r\n'), (message) => withRequestInfo(message, field))
      assert.is(out.bytes.toString('latin1', 0, out.length), expected)
    },
  )
  fc.assert(property, { ...SEEDED, numRuns: 4000 })
})

test('a request for a trace is found wherever it stands in the headers, and not in the payload', () => {
  const line = '\nNats-Trace-Dest:'
  const property = fc.property(textOf(line, '\nNats-Trace-', 'Dest:', '\n', 'x', 'est', ':', 'a: b\r'), (fields) => {
    const frame = frameOf('PUB', ['a'], `NATS/1.0\r${fields}\r\n\r\n`, `${line} a\r\n`)
    assert.is(
      parsed(frame, (message) => traceOf({ account: {} }, message, {}) !== undefined),
      fields.includes(line),
    )
  })
  fc.assert(property, SEEDED)
})

test('remembered routes follow subscriptions as they come and go', () => {
  const filters = ['a.b', 'a.*', '*.b', 'a.>', '>', 'c.b']
  const step = fc.tuple(fc.nat(filters.length * 4), fc.constantFrom('a.b', 'a.c', 'c.b', 'a.b.c', 'd'))
  const property = fc.property(fc.array(step, { minLength: 200, maxLength: 200 }), (steps) => {
    const router = new Router()
    const subscriptions = filters.map((filter) => new InternalSubscription(filter, '', () => {}))
    for (const [index, subject] of steps) {
      const toggled = subscriptions[index]
      if (toggled) router[toggled.slot < 0 ? 'add' : 'remove'](toggled)
      const route = parsed(frameOf('PUB', [subject], '', ''), (message) => router.routeOf(message))
      const expected = subscriptions.filter((each) => each.slot >= 0 && subjectMatches(each.subject, subject))
      assert.equal(route.plain.map((each) => each.subject).sort(), expected.map((each) => each.subject).sort())
    }
  })
  fc.assert(property, { ...SEEDED, numRuns: 30 })
})

test.run()
