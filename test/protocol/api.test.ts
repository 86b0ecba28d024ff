import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { ApiError, lookUpApiError } from '../../src/protocol/api/errors.js'
import { stringifyApiJson } from '../../src/protocol/api/json.js'

test("Go's 64-bit extremes survive a round trip, and text that looks like them is left alone", () => {
  const text = '{"a":9223372036854775807,"b":[-9223372036854775808,18446744073709551615],"c":"\\" 9223372036854776000"}'
  assert.is(stringifyApiJson(JSON.parse(text)), text)
})

test('an error fills its placeholders in order', () => {
  assert.equal(new ApiError('streamWrongLastSequence', 7).body, {
    code: 400,
    err_code: 10071,
    description: 'wrong last sequence: 7',
  })
})

test('an error is found by its number', () => {
  assert.is(lookUpApiError(10059)?.description, 'stream not found')
  assert.is(lookUpApiError(1), undefined)
})

test.run()
