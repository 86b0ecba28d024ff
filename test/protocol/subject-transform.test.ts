import { test } from 'uvu'
import * as assert from 'uvu/assert'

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
