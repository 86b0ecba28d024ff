import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { findProxyHeader } from '../../src/broker/listeners/proxy-header.js'

const SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n')

test('a header that arrives a byte at a time is found only when it is whole', () => {
  const line = Buffer.from('PROXY TCP4 192.0.2.7 192.0.2.1 5000 4222\r\n')
  const block = Buffer.concat([SIGNATURE, Buffer.from('2111000cc0000207c00002011388107e', 'hex')])
  for (const header of [line, block]) {
    for (let size = 1; size < header.length; size++) assert.is(findProxyHeader(header.subarray(0, size)), undefined)
    const found = findProxyHeader(Buffer.concat([header, Buffer.from('PING\r\n')]))
    assert.equal(found, { value: { host: '192.0.2.7', port: 5000 }, size: header.length })
  }
})

test('any bytes are waited on, taken or refused by name', () => {
  const starts = [
    Buffer.from('PROXY '),
    Buffer.from('PROXY TCP4 '),
    SIGNATURE,
    Buffer.concat([SIGNATURE, Buffer.of(0x21, 0x21, 0)]),
  ]
  const property = fc.property(
    fc.constantFrom(...starts),
    fc.uint8Array({ maxLength: 200, size: 'max' }),
    (start, rest) => {
      const bytes = Buffer.concat([start, rest])
      try {
        return (findProxyHeader(bytes)?.size ?? 0) <= bytes.length
      } catch (error) {
        return error.message.startsWith('the header')
      }
    },
  )
  fc.assert(property, { seed: 1, numRuns: 1000 })
})

test.run()
