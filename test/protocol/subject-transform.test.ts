import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { ByteWriter } from '../../src/protocol/bytes.js'
import { SubjectTransform } from '../../src/protocol/subject-transform.js'

const mappings = [
  ['a.*.*', 'b.$2.{{ wildcard(1) }}', 'a.x.y', 'b.y.x'],
  ['a.*.>', 'b.$1.>', 'a.x.y.z', 'b.x.y.z'],
  ['', 'all.>', 'a.b', 'all.a.b'],
  ['a', 'b', 'a', 'b'],
  ['*', '{{splitFromLeft(1,2)}}', 'abcde', 'ab.cde'],
  ['*', '{{SplitFromRight(1, 2)}}', 'abcde', 'abc.de'],
  ['*', '{{sliceFromLeft(1,2)}}', 'abcde', 'ab.cd.e'],
  ['*', '{{sliceFromRight(1,2)}}', 'abcde', 'a.bc.de'],
  ['*', '{{split(1,-)}}', '-ab--c-', 'ab.c'],
  ['*', '{{left(1,2)}}.{{right(1,2)}}.{{left(1,9)}}', 'abcde', 'ab.de.abcde'],
  // FNV-1a of "a" is 0xe40c292c.
  ['*', '{{partition(1000,1)}}', 'a', String(0xe40c292c % 1000)],
  ['a.*', 'b.$1', 'c.x', undefined],
]

for (const [source, destination, subject, expected] of mappings) {
  test(`${source} to ${destination} turns ${subject} into ${expected}`, () => {
    assert.is(new SubjectTransform(source, destination).match(subject), expected)
  })
}

const fnv1a = (key) => Buffer.from(key).reduce((hash, byte) => Math.imul(hash ^ byte, 0x01000193), 0x811c9dc5) >>> 0
const slices = (token, firstSize, size) => [
  token.slice(0, firstSize),
  ...token.slice(firstSize).match(new RegExp(`.{1,${size}}`, 'g')),
]
const CUTS = {
  splitFromLeft: (token, size) => [token.slice(0, size), token.slice(size)],
  splitFromRight: (token, size) => [token.slice(0, -size), token.slice(-size)],
  sliceFromLeft: (token, size) => slices(token, size, size),
  sliceFromRight: (token, size) => slices(token, token.length % size || size, size),
  left: (token, size) => [token.slice(0, size)],
  right: (token, size) => [token.slice(-size)],
}

/** Each function of a destination for `*.in.*.>`, beside what it does to strings. */
const functionsFor = (star, size, separator) => {
  const pick = (tokens) => tokens[star === 1 ? 0 : 2]
  const bucket = (key) => (size > 0 ? fnv1a(key) % size : 0)
  return [
    ['littéral', () => 'littéral'],
    [`$${star}`, pick],
    [`{{split(${star},${separator})}}`, (tokens) => pick(tokens).split(separator).filter(Boolean).join('.')],
    [`{{partition(${size})}}`, (tokens) => bucket(tokens.join('.'))],
    [`{{partition(${size},2,${star})}}`, (tokens) => bucket(tokens[2] + pick(tokens))],
    ...Object.entries(CUTS).map(([name, cut]) => [
      `{{${name}(${star},${size})}}`,
      (tokens) => (size > 0 && size < pick(tokens).length ? cut(pick(tokens), size).join('.') : pick(tokens)),
    ]),
  ]
}

test('every function does to bytes what it would do to strings, within the room that it asks for', () => {
  const token = fc.string({ unit: fc.constantFrom('a', 'b', '-', '-', 'é', '語', '😀'), minLength: 1, maxLength: 12 })
  const part = fc
    .tuple(fc.constantFrom(1, 2), fc.integer({ min: -1, max: 7 }), fc.constantFrom('-', '--', 'é', 'ab', ''))
    .chain((choice) => fc.constantFrom(...functionsFor(...choice)))
  const tokenLists = fc.array(token, { minLength: 3, maxLength: 5 })
  const property = fc.property(
    fc.array(part, { minLength: 1, maxLength: 3 }),
    tokenLists,
    (parts, [first, ...rest]) => {
      const tokens = [first, 'in', ...rest]
      const expected = [...parts.map(([, model]) => model(tokens)), ...tokens.slice(3)].join('.')
      fc.pre(expected.isWellFormed())
      const transform = new SubjectTransform('*.in.*.>', [...parts.map(([text]) => text), '>'].join('.'))
      assert.is(transform.apply(tokens.join('.')), expected)

      const bytes = Buffer.from(`x.${tokens.join('.')}.x`)
      const out = new ByteWriter(Buffer.alloc(transform.sizeMax(bytes.length - 4)))
      transform.write(out, bytes, 2, bytes.length - 2)
      assert.is(out.bytes.toString('utf8', 0, out.length), expected)
    },
  )
  fc.assert(property, { seed: 7, numRuns: 2000 })
})

test('a character is never cut in two, a long subject is whole, and random stays below its bound', () => {
  assert.is(new SubjectTransform('*', '{{splitFromLeft(1,1)}}').apply('😀a'), '😀a')
  const long = 'é'.repeat(20_000)
  assert.is(new SubjectTransform('*', '$1.$1').apply(long), `${long}.${long}`)
  const random = new SubjectTransform('*', '{{random(3)}}')
  assert.equal([...new Set(Array.from({ length: 200 }, () => random.apply('a')))].sort(), ['0', '1', '2'])
})

const refusals = [
  ['a.>', 'b', /invalid subject/],
  ['a.*', 'b.*', /invalid subject/],
  ['a.*', 'b.$2', /index out of range/],
  ['a.*', '{{nope(1)}}', /unknown function/],
  ['a.*', '{{wildcard()}}', /not enough arguments/],
  ['a.*', '{{left(1,2,3)}}', /too many arguments/],
  ['a.*', '{{left(1,x)}}', /argument is invalid/],
]

for (const [source, destination, reason] of refusals) {
  test(`${source} to ${destination} is refused`, () => {
    assert.throws(() => new SubjectTransform(source, destination), reason)
  })
}

test('a strict transform places every wildcard and nothing else', () => {
  assert.throws(() => new SubjectTransform('a.*.*', 'b.$1', { strict: true }), /not using all/)
  assert.throws(() => new SubjectTransform('a.*', '{{left(1,1)}}', { strict: true }), /only mapping function/)
})

test.run()
