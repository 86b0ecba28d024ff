import { PassThrough } from 'node:stream'

import stringWidth from 'string-width'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { Output } from '../../src/cli/ui/output.js'
import { renderTable } from '../../src/cli/ui/table.js'
import { parseJson } from '../../src/files/document.js'
import { cell } from '../../src/text/cells.js'

function draw(columns, spec) {
  const stdout = Object.assign(new PassThrough(), { isTTY: true, columns })
  return renderTable(new Output({ stdout, stderr: stdout, env: { NO_COLOR: '1' } }), spec)
}

const LONG = 'orders_of_the_northern_warehouse_awaiting_dispatch_by_road'
const spec = (...names) => ({
  columns: ['Name', 'Description', 'Created', 'Messages', 'Size', 'Last Message'],
  lesser: ['Created'],
  rows: names.map((name) => [
    name,
    'What the shop has sold and not yet sent',
    cell.time('2026-01-02T03:04:05Z'),
    9223372036854775807n,
    cell.size(2048),
    'never',
  ]),
})

test('a table fits any terminal, and its box is whole', () => {
  for (let columns = 24; columns <= 200; columns++) {
    const lines = draw(columns, spec(`${LONG}_eu`, '注文'.repeat(30), 'a\x1b[2J')).split('\n')
    const box = lines.filter((line) => /^[╭│├╰]/.test(line)).map((line) => stringWidth(line))
    assert.is(new Set(box).size, 1, `at ${columns}`)
    assert.ok(Math.max(...lines.map((line) => stringWidth(line))) <= columns, `at ${columns}`)
  }
})

test('names are cut where they still differ, figures never, and what is left out is named', () => {
  const text = draw(80, spec(`${LONG}_eu`, `${LONG}_us`))
  assert.match(text, /│ orders_\w*…\w*_eu │[^]*│ orders_\w*…\w*_us │/)
  assert.match(text, '9,223,372,036,854,775,807')
  assert.match(text, /also gets: Created/)
  assert.match(draw(80, spec(`warehouse_eu_${LONG}`, `warehouse_us_${LONG}`)), /warehouse_e\w*…[^]*warehouse_u\w*…/)
  assert.not.match(draw(200, spec(LONG)), /…|also gets/)
})

test('every kind of JSON error names its place', () => {
  for (const [text, place] of [
    ['{\n "a": 1,\n "b": nope\n}', 'on line 3, column 8'],
    ['{\n "a": 1,\n}', 'on line 3, column 1'],
    ['{\n "a": \'x\'\n}', 'on line 2, column 7'],
    ['{\n "a": [1,\n\n', 'on line 2, column 10'],
    ['{"a": 1}\n{"a": 2}', 'on line 2, column 1'],
    ['{"a": x}', 'at column 7'],
  ]) {
    assert.throws(
      () => parseJson(text, 'f.json'),
      (error) => error.message.includes(`JSON ${place}:`),
      text,
    )
  }
})

test.run()
