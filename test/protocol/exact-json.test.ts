import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { parseExactJson, stringifyExactJson } from '../../src/protocol/api/exact-json.js'

const TEXT = '{"max_bytes":9223372036854775807,"a":{"max_msgs":1234567890123456789},"backoff":[1,-9007199254740993]}'

test('64-bit integers are numbers to the program and go back digit for digit', () => {
  const config = parseExactJson(TEXT)
  assert.type(config.max_bytes, 'number')
  assert.is(stringifyExactJson({ ...config }), TEXT)
})

test('a changed field does not keep the digits of its old value', () => {
  const config = { ...parseExactJson('{"max_msgs":1234567890123456789}'), max_msgs: 2e18 }
  assert.is(stringifyExactJson(config), '{"max_msgs":2000000000000000000}')
})

test('digits inside text stay text', () => {
  const text = '{"description":"a\\",1234567890123456789","n":[1234567890123456789],"f":0.12345678901234568}'
  assert.is(stringifyExactJson(parseExactJson(text)), text)
})

test('the largest integer is repaired after another tool rounded it', () => {
  assert.is(stringifyExactJson(parseExactJson('{"n":9223372036854776000}')), '{"n":9223372036854775807}')
})

test.run()
