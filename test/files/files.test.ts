import { Readable } from 'node:stream'

import { suite } from 'uvu'
import * as assert from 'uvu/assert'
import * as v from 'valibot'

import { readCredentials, readPem } from '../../src/files/credentials.js'
import { readDocument } from '../../src/files/document.js'
import { readLines } from '../../src/files/lines.js'
import { nearest } from '../../src/files/nearest.js'
import { parseCount, parseSize } from '../../src/files/quantities.js'
import { checkDocument, durationMsSchema, durationNsSchema, sizeSchema } from '../../src/files/schema.js'
import { readText } from '../../src/files/text.js'
import { SAVED_FORMS, scratchFile } from '../support/saved-forms.js'
import { scratchFolder } from '../support/scratch.js'

const test = suite('files')

async function failureOf(step) {
  try {
    await step()
  } catch (error) {
    return `${error.message} ${error.nextStep ?? ''}`
  }
  return assert.unreachable('it did not fail')
}

async function linesOf(source, options = undefined) {
  const lines = []
  for await (const line of readLines(source, options)) lines.push(line)
  return lines
}

for (const [form, save] of Object.entries(SAVED_FORMS)) {
  test(`every kind of file reads the same with ${form}`, async () => {
    assert.equal(await readDocument(scratchFile('a.json', save('{\n"é": "😀"\n}\n'))), { é: '😀' })
    assert.equal(await readDocument(scratchFile('a.yaml', save('a:\n  - é\n  - 2\n'))), { a: ['é', 2] })

    const seed = `SU${'A'.repeat(56)}`
    const creds = `-----BEGIN NATS USER JWT-----\neyJh.b-c.d_e\n------END NATS USER JWT------\n-----BEGIN USER NKEY SEED-----\n${seed}\n------END USER NKEY SEED------\n`
    assert.equal(readCredentials(scratchFile('a.creds', save(creds))), { jwt: 'eyJh.b-c.d_e', seed })
    const pem = '-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n'
    assert.is(readPem(scratchFile('a.pem', save(pem))), pem)

    const byteAtATime = Readable.from([...save('one é\ntwo 😀\n')].map((byte) => Buffer.of(byte)))
    const lines = await linesOf(byteAtATime)
    assert.equal(
      lines.map(({ text }) => text),
      ['one é', 'two 😀'],
    )
    assert.equal(
      lines.map(({ number }) => number),
      form === 'blank lines' ? [2, 4] : [1, 2],
    )
  })
}

test('a file that cannot be read is named, with the reason', async () => {
  assert.match(await failureOf(() => readText('no/such.json')), 'Cannot read no/such.json: there is no such file')
  assert.match(await failureOf(() => linesOf('no/such.txt')), 'Cannot read no/such.txt: there is no such file')
  assert.match(await failureOf(() => readText(scratchFolder())), 'it is a folder')
  assert.match(await failureOf(() => readText(scratchFile('a', 'abc\0def'))), 'not a text file')
  const legacy = scratchFile('a', Buffer.from('one\ncafé\n', 'latin1'))
  assert.match(await failureOf(() => readText(legacy)), 'line 2 is neither UTF-8 nor UTF-16')
  assert.match(await failureOf(() => linesOf(legacy)), 'Save the file as UTF-8')
  assert.match(await failureOf(() => readDocument(scratchFile('a.json', ' \n'))), 'it is empty')
})

test('input past a limit is refused', async () => {
  assert.match(await failureOf(() => readText(scratchFile('a', 'x'.repeat(11)), { bytesMax: 10 })), 'limit of 10 bytes')
  assert.match(await failureOf(() => linesOf(scratchFile('a', 'ok\n123456'), { lineLengthMax: 5 })), 'line 2 is longer')
  const deep = '['.repeat(10_000) + ']'.repeat(10_000)
  assert.match(await failureOf(() => readDocument(scratchFile('a.json', deep))), 'nested more than')
  assert.match(await failureOf(() => readDocument(scratchFile('a.yaml', 'a: &a\n  b: *a\n'))), 'nested more than')
})

test('a syntax error gives its line and never quotes the file', async () => {
  assert.match(await failureOf(() => readDocument(scratchFile('a.json', '{\n"a": 1\n"b": 2}'))), 'on line 3')
  assert.not.match(await failureOf(() => readDocument(scratchFile('a.json', '{"password": hunter2}'))), 'hunter2')
})

test('an unknown key is named with its place and the nearest valid key', async () => {
  const phase = v.strictObject({ duration: durationMsSchema, max_bytes: v.optional(sizeSchema) })
  const schema = v.strictObject({ phases: v.optional(v.array(phase)), max_age: v.optional(durationNsSchema) })
  const check = (value) => failureOf(() => checkDocument(schema, value, 'a.yaml'))

  assert.match(
    await check({ phases: [{ durtion: '1s' }] }),
    'a.yaml: the key phases[0].durtion is unknown Did you mean duration?',
  )
  assert.match(await check({ maxAge: '1s' }), 'Did you mean max_age?')
  assert.match(await check({ phases: [{}] }), 'the key phases[0].duration is missing')
  assert.match(await check({ phases: [{ duration: 5 }] }), 'phases[0].duration: "5" is not a duration')
  assert.equal(checkDocument(schema, { max_age: '30s', phases: [{ duration: '5min', max_bytes: '1.5GB' }] }, 'a'), {
    max_age: 30e9,
    phases: [{ duration: 300_000, max_bytes: 1.5 * 2 ** 30 }],
  })
})

test('sizes and counts take the usual spellings, and refuse what is ambiguous', () => {
  const sizes = {
    512: 512,
    '1k': 1024,
    '1 MiB': 2 ** 20,
    '1.5GB': 1.5 * 2 ** 30,
    '10 bytes': 10,
    '2Gi': 2 ** 31,
    '-1': -1,
  }
  for (const [text, bytes] of Object.entries(sizes)) assert.is(parseSize(text), bytes, text)
  for (const text of ['', '1,5GB', '1.5', '1GB2', '-2', 'GB', '1XB', '9999999PB'])
    assert.throws(() => parseSize(text), /not a size/, text)

  const counts = { '1e3': 1000, '1_000': 1000, '0x10': 16, '1.1k': 1100, '2M': 2e6, '-1': -1 }
  for (const [text, count] of Object.entries(counts)) assert.is(parseCount(text), count, text)
  for (const text of ['', '1,000', '1.5', '010', '5x', '1e400'])
    assert.throws(() => parseCount(text), /not a whole number/, text)
})

test('only a near name is suggested', () => {
  const names = ['ORDERS', 'OFFERS', 'pub', 'sub']
  assert.equal(
    ['orders', 'ODRERS', 'ORD', 'pbu', 'invoices'].map((word) => nearest(word, names)),
    ['ORDERS', 'ORDERS', 'ORDERS', 'pub', undefined],
  )
})

test.run()
