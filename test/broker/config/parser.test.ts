import { join } from 'node:path'

import fc from 'fast-check'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { parseConfig } from '../../../src/broker/config/parser.js'
import { ConfigError } from '../../../src/broker/config/value.js'

const test = suite('configuration syntax')
const RUNS = { seed: 8, numRuns: 300 }

const plain = ({ content }) =>
  content instanceof Map
    ? Object.fromEntries([...content].map(([key, value]) => [key, plain(value)]))
    : Array.isArray(content)
      ? content.map(plain)
      : content

function parse(text, { files = {}, env = {} } = {}) {
  const readFile = (path) => files[path] ?? assert.unreachable(`no file ${path}`)
  return plain(parseConfig(text, 'a.conf', { readFile, env }))
}

function errorOf(text, options = {}) {
  try {
    parse(text, options)
  } catch (error) {
    assert.instance(error, ConfigError)
    return error.message
  }
  return 'no error'
}

test('values take their type from their spelling', () => {
  const spellings = {
    '10k': 10_000,
    '10KB': 10_240,
    '2Mi': 2 * 1024 ** 2,
    '-1': -1,
    '1.5': 1.5,
    Off: false,
    '127.0.0.1:-1': '127.0.0.1:-1',
    '30s': '30s',
    'nats://a:b@c#d': 'nats://a:b@c#d',
    '"10k"': '10k',
    '"\\xc3\\xa9\\t\\""': 'é\t"',
    "'C:\\data'": 'C:\\data',
    $2a$11$abc: '$2a$11$abc',
    '(\ntwo\nlines\n)': '\ntwo\nlines\n',
  }
  for (const [spelling, value] of Object.entries(spellings))
    assert.equal(parse(`key: ${spelling}`), { key: value }, spelling)
})

test('variables come from the nearest block, then the environment', () => {
  const env = { A: 'env', SIZE: '1kb', LIST: '[a, $A]', QUOTED: '"a b"' }
  assert.equal(parse('x: $A\nA: top\nb { A: inner, y: $A }\nz: [$A, $SIZE, $LIST, $QUOTED, "$A"]', { env }), {
    x: 'env',
    A: 'top',
    b: { A: 'inner', y: 'inner' },
    z: ['top', 1024, ['a', 'env'], 'a b', '$A'],
  })
})

test('an include is found from its own file, and lands in the block that names it', () => {
  const files = { [join('sub', 'b.conf')]: 'x: 1\ninclude "c.conf"', [join('sub', 'c.conf')]: 'y: 2' }
  assert.equal(parse('block { include sub/b.conf; z: $y }', { files }), { block: { x: 1, y: 2, z: 2 } })
})

test('an error names the file, the line and the cause', () => {
  const options = {
    files: { 'bad.conf': '\n\nx: [1 2]', 'loop.conf': 'include a.conf' },
    env: { SELF: '$SELF', TWO: 'a b' },
  }
  const errors = {
    'a: 1\nb {\n c: 1\n': 'a.conf:2: the { that opens here is never closed',
    '\r\n\r\na: "open': 'a.conf:3: the quote " that opens here is never closed',
    'a: two words': 'a.conf:1: the value of a must end the line',
    'a:\nb: 1': 'a.conf:1: a has no value',
    'a: 1\n}\nb: 1': 'a.conf:2: this } closes nothing',
    'a: C:\\data': 'put paths in single quotes',
    '\na: $NOPE': 'a.conf:2: $NOPE is not set',
    'a: $toString': '$toString is not set',
    'a: $SELF': '$SELF refers to itself',
    'a: $TWO': 'TWO holds more than one value',
    'include bad.conf': 'bad.conf:3: the items of x need a comma',
    'include loop.conf': 'loop.conf:1: a.conf includes itself',
    '\ninclude none.conf': 'a.conf:2: include failed',
  }
  for (const [text, error] of Object.entries(errors)) assert.match(errorOf(text, options), error)
  for (const text of ['password: $ecret', 'password: a,ecret', 'password: a ecret', 'password: "\\ecret"']) {
    assert.match(errorOf(text), /^a.conf:1: (?!.*ecret)/)
  }
})

test('what is too large or too deep is refused', () => {
  assert.match(errorOf(`a: ${'['.repeat(1e6)}`), 'nested more than 32 deep')
  assert.match(errorOf('a { '.repeat(1e5)), 'nested more than 32 deep')
  assert.match(errorOf(' '.repeat(17 * 1024 * 1024)), 'larger than 16 MiB')
  const doubling = Array.from({ length: 30 }, (_, index) => `v${index + 1}: [$v${index}, $v${index}]`)
  assert.match(errorOf(`v0: 1\n${doubling.join('\n')}`), 'more than 500000 values')
  const files = Object.fromEntries(
    Array.from({ length: 25 }, (_, index) => [`f${index}`, `include f${index + 1}\n`.repeat(2)]),
  )
  assert.match(errorOf('include f0', { files: { ...files, f25: '' } }), 'more than 1000 files')
})

test('any value, written in any style, reads back the same', () => {
  const key = fc.stringMatching(/^[a-z_][\w.>*-]{0,6}$/).filter((name) => name !== '__proto__')
  const { block } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.string({ unit: 'binary' }),
      fc.string(),
      fc.integer(),
      fc.boolean(),
      fc.array(tie('value'), { maxLength: 3 }),
      tie('block'),
    ),
    block: fc.dictionary(key, tie('value'), { maxKeys: 4, noNullPrototype: true }),
  }))
  const property = fc.property(block, fc.infiniteStream(fc.nat()), (expected, choices) => {
    const pick = (...options) => options[choices.next().value % options.length]
    const entries = (object) =>
      Object.entries(object)
        .map(
          ([name, value]) =>
            pick(name, `"${name}"`, `'${name}'`) +
            pick(':', ' = ', ' ', '\t: ') +
            write(value) +
            pick('\n', ', ', ';', '\r\n', ' # a }\n', ' // "\n\n'),
        )
        .join('')
    const write = (value) => {
      if (typeof value === 'boolean') return value ? pick('true', 'YES', 'on') : pick('False', 'no', 'off')
      if (typeof value === 'number') return String(value)
      if (Array.isArray(value))
        return `[${value.map((item) => write(item) + pick(',', '\n', ' # ]\n', ' ,\n')).join('')}]`
      if (typeof value === 'object') return `{${pick('', '\n', ' ')}${entries(value)}}`
      const escaped = `"${value.replace(/["\\]/g, '\\$&')}"`
      const hex = `"${Buffer.from(value).toString('hex').replace(/../g, '\\x$&')}"`
      return pick(
        escaped,
        hex,
        value.includes("'") ? escaped : `'${value}'`,
        /^[a-m][a-e./@]*$/.test(value) ? value : escaped,
      )
    }
    assert.equal(parse(pick(entries(expected), write(expected))), expected)
  })
  fc.assert(property, RUNS)
})

test('any text gives a configuration, or an error on one of its lines', () => {
  const piece = fc.constantFrom(...'{}[](),;:=#"\'\\$ \n', '//', 'a', 'a ', '$a', '1k', '\n)\n', 'include ', '\\x4')
  const property = fc.property(fc.array(piece, { maxLength: 25, size: 'max' }), (pieces) => {
    const text = pieces.join('')
    const message = errorOf(text)
    const line = Number(/^a\.conf:(\d+): /.exec(message)?.[1])
    assert.ok(message === 'no error' || line <= text.split('\n').length, message)
  })
  fc.assert(property, { ...RUNS, numRuns: 2000 })
})

test.run()
