import fc from 'fast-check'
import stringWidth from 'string-width'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { sparkline } from '../../../src/tui/top/chart.js'
import { shortBytes, shortCount, shortLatency, shortSpan } from '../../../src/text/figures.js'
import { fit, plain, wrap } from '../../../src/tui/top/line.js'

const awkwardText = fc.string({ unit: fc.constantFrom(...'ab \n\x1b東🚀─●', 'e\u0301', '👩‍👩‍👧') })
const seeded = { seed: 7, numRuns: 200 }

test('any text fits any width exactly', () => {
  const fits = (parts, width) => stringWidth(plain(fit(parts, width))) === width
  fc.assert(fc.property(fc.array(awkwardText, { maxLength: 3 }), fc.nat(30), fits), seeded)
})

test('wrapping loses nothing but blanks, and overflows no line', () => {
  const visible = (text) => text.replaceAll(' ', '').replaceAll('\\n', '')
  const wraps = (text, width) => {
    const lines = wrap({ text }, width).map(plain)
    return lines.every((line) => stringWidth(line) <= width) && visible(lines.join('')) === visible(plain([text]))
  }
  fc.assert(fc.property(awkwardText, fc.integer({ min: 4, max: 12 }), wraps), seeded)
})

test('figures stay within their columns as they grow', () => {
  assert.equal([null, 0, 0.26, 9.96, 9999, 9999.6, 999_600, 3.1e9].map(shortCount), [
    '–',
    '0',
    '0.3',
    '10',
    '9,999',
    '10.0k',
    '1.0M',
    '3.1G',
  ])
  assert.equal([999, 1000, 102_390, 2 ** 30].map(shortBytes), ['999 B', '1.0 KiB', '100 KiB', '1.0 GiB'])
  assert.equal([0, 59.9e9, 3725e9, 9e13].map(shortSpan), ['0s', '59s', '1h2m', '1d1h'])
  assert.equal([84_600, 1_234_000].map(shortLatency), ['85µs', '1.2ms'])
})

test('a sparkline starts from zero and ends at the right', () => {
  assert.is(plain(sparkline([0, 50, 100], 5, 'in')), '▁▁▁▃▆')
  assert.is(plain(sparkline([9999, 0, 0], 2, 'in')), '▁▁')
})

test.run()
