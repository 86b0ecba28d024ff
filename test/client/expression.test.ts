import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { compileExpression } from '../../src/client/expression.js'

const test = suite('expressions over a message')

const body = { status: 'ok', total: 0, items: [{ price: 3 }, { price: 9 }], none: [] }
const headers = [
  ['Region', 'eu'],
  ['Region', 'us'],
]
const message = { subject: 'a.b', headers, data: Buffer.from(JSON.stringify(body)), seq: 7 }

test('an expression holds as JMESPath has it, and an error does not', async () => {
  const expected = {
    "body.status=='ok' && seq == `7` && time == `null`": true,
    "headers.Region=='eu' && starts_with(subject, 'a.')": true,
    'body.items[?price > `5`]': true,
    'max_by(body.items, &price).price == `9`': true,
    "body | status == 'ok'": true,
    'body.total': true,
    'body.none': false,
    'body.missing': false,
    'length(body.missing) >= `0`': false,
  }
  for (const [text, holds] of Object.entries(expected))
    assert.is((await compileExpression(text)).holds(message), holds, text)
})

test('a body is its text unless it is JSON, and is decoded only when read', async () => {
  assert.is((await compileExpression('body')).evaluate({ ...message, data: Buffer.from('{no') }), '{no')
  assert.is((await compileExpression('body.n', ({ length }) => ({ n: length }))).evaluate(message), message.data.length)
  assert.is((await compileExpression('size', assert.unreachable)).evaluate(message), message.data.length)
})

test('a mistake that would hold or fail quietly is refused', async () => {
  for (const [text, reason] of [
    ['body.status==ok', 'a message has no ok'],
    ['body.status=="ok"', 'a message has no ok'],
    ["!(status=='ok')", 'a message has no status'],
    ['body.total > 100', 'is not a JMESPath expression'],
    ['body.items[?lenght(name)]', 'no function lenght()'],
    ['', 'is not a JMESPath expression'],
  ]) {
    const error = await compileExpression(text).catch((thrown) => thrown)
    assert.ok(error.exitCode === 2 && error.message.includes(reason), `${text}: ${error.message}`)
  }
})

test.run()
