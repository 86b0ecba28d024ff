import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { FilterIndex } from '../../src/jetstream/filter-index.js'
import { filtersOverlap, subjectMatches } from '../../src/protocol/subject.js'

const SEEDED = { seed: 7, numRuns: 500 }
const tokens = (...choices) => fc.array(fc.constantFrom(...choices), { minLength: 1, maxLength: 3 })
const subject = tokens('a', 'b', 'é', '*', '', 'x'.repeat(300)).map((list) => list.join('.'))
const filter = fc.tuple(tokens('a', 'b', 'é', '*'), fc.nat(3)).map(([list, cut]) => {
  return (cut < list.length ? [...list.slice(0, cut), '>'] : list).join('.')
})
const change = fc.tuple(fc.nat(5), fc.option(fc.uniqueArray(filter, { maxLength: 3 })))

test('an index finds the members that comparing with every filter would', () => {
  const property = fc.property(fc.array(change), subject, filter, (changes, asked, wide) => {
    const index = new FilterIndex()
    const model = new Map()
    for (const [member, filters] of changes) {
      if (filters) index.set(member, filters)
      else index.delete(member)
      model.set(member, filters ?? [])
    }
    const those = (isHit) => [...model.keys()].filter((member) => model.get(member).some(isHit)).sort()
    assert.equal(
      index.matching(asked).toSorted(),
      those((own) => subjectMatches(own, asked)),
    )
    assert.equal(
      [...new Set(index.overlapping(wide))].sort(),
      those((own) => filtersOverlap(own, wide)),
    )
  })
  fc.assert(property, SEEDED)
})

test('a list of matches stays as it was while members come and go', () => {
  const index = new FilterIndex()
  index.set('one', ['a.*'])
  const before = index.matching('a.b')
  index.set('two', ['a.*'])
  index.delete('one')
  assert.equal([before, index.matching('a.b')], [['one'], ['two']])
})

test.run()
