import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { SubjectMemo } from '../../src/protocol/subject-memo.js'
import { SubjectTrie } from '../../src/protocol/subject-trie.js'
import {
  filterCovers,
  filtersOverlap,
  isValidPublishSubject,
  isValidSubject,
  spellsPublishSubject,
  subjectMatches,
} from '../../src/protocol/subject.js'

const SEEDED = { seed: 7, numRuns: 300 }
const LITERALS = ['a', 'ab', '__proto__', 'é*']

const dotted = (tokens) =>
  fc.array(fc.constantFrom(...tokens), { minLength: 1, maxLength: 3 }).map((list) => list.join('.'))
const filter = dotted([...LITERALS, '*', '>']).filter(isValidSubject)

const subjectsOfLength = (length) =>
  [...LITERALS, 'other'].flatMap((token) =>
    length === 1 ? [token] : subjectsOfLength(length - 1).map((rest) => `${token}.${rest}`),
  )
const everySubject = [1, 2, 3, 4].flatMap(subjectsOfLength)

function modelMatches(pattern, subject) {
  const tokens = pattern
    .split('.')
    .map((token) => ({ '*': '[^.]+', '>': '.+' })[token === '__proto__' ? '' : token] ?? token.replace('*', '\\*'))
  return new RegExp(`^${tokens.join('\\.')}$`).test(subject)
}

function matchesIn(trie, subject) {
  const bytes = Buffer.from(`x${subject}.`)
  const found = []
  trie.match(bytes, 1, bytes.length - 1, found)
  return found.sort()
}

test('the trie finds exactly the filters that match, through adds and deletes', () => {
  const steps = fc.array(fc.tuple(fc.boolean(), filter, dotted(LITERALS)), { maxLength: 60, size: 'max' })
  const property = fc.property(steps, (list) => {
    const trie = new SubjectTrie()
    const model = new Set()
    for (const [remove, pattern, subject] of list) {
      if (remove) trie.delete(pattern)
      else trie.ensure(pattern, () => pattern)
      model[remove ? 'delete' : 'add'](pattern)
      assert.is(subjectMatches(pattern, subject), modelMatches(pattern, subject))
      assert.equal(matchesIn(trie, subject), [...model].filter((each) => subjectMatches(each, subject)).sort())
    }
  })
  fc.assert(property, SEEDED)
})

test('enough tokens to collide in the hash all keep their own value', () => {
  const trie = new SubjectTrie()
  const subjects = Array.from({ length: 150_000 }, (_, index) => Math.imul(index, 0x9e3779b1).toString(36))
  for (const subject of subjects) trie.ensure(subject, () => subject)
  subjects.forEach((subject, index) => index % 2 && trie.delete(subject))
  assert.equal(
    subjects.filter((subject, index) => matchesIn(trie, subject).join() !== (index % 2 ? '' : subject)),
    [],
  )
})

test('a subject with an empty token matches nothing', () => {
  const trie = new SubjectTrie()
  for (const pattern of ['>', 'a.*', 'a.>', 'a.*.b']) trie.ensure(pattern, () => pattern)
  assert.equal(
    ['a..b', 'a.', '.a', 'a.b.', 'a.b..c'].flatMap((subject) => matchesIn(trie, subject)),
    [],
  )
})

test('the bytes of a subject are fit to publish on exactly when its string is', () => {
  const text = fc.string({ unit: fc.constantFrom(...'aab...*>é \t\f\v\0'), maxLength: 6 })
  const property = fc.property(text, fc.constantFrom(...'a.*'), (subject, around) => {
    const bytes = Buffer.from(around + subject + around)
    assert.is(spellsPublishSubject(bytes, 1, bytes.length - 1), isValidPublishSubject(subject))
  })
  fc.assert(property, { ...SEEDED, numRuns: 5000 })
})

function memoOfText(slotsMax) {
  const state = { version: 0, calls: 0 }
  const memo = new SubjectMemo(slotsMax, (bytes, start, end) => {
    state.calls++
    return `${bytes.toString('utf8', start, end)} ${state.version}`
  })
  const check = (subject, around = 'x') => {
    const bytes = Buffer.from(around + subject + around)
    assert.is(memo.get(bytes, around.length, bytes.length - around.length), `${subject} ${state.version}`)
  }
  return { memo, state, check }
}

test('a memo answers as its function would, through collisions, growth and clearing', () => {
  const tail = fc.string({ unit: fc.constantFrom(...'ab\0'), maxLength: 5 })
  const subject = fc.tuple(fc.constantFrom(0, 0, 0, 4, 89), tail).map(([size, end]) => 'a'.repeat(size) + end)
  const steps = fc.array(fc.tuple(fc.nat(11), fc.nat(60), fc.constantFrom('', 'a', 'bb')), {
    minLength: 400,
    maxLength: 400,
  })
  const property = fc.property(fc.array(subject, { minLength: 12, maxLength: 12 }), steps, (subjects, list) => {
    const { memo, state, check } = memoOfText(16)
    for (const [index, chance, around] of list) {
      if (chance === 0) memo.clear()
      if (chance === 0) state.version++
      check(subjects[index], around)
      check(subjects[index])
    }
  })
  fc.assert(property, { ...SEEDED, numRuns: 100 })
})

test('a memo comes to remember subjects that take turns, even after many that never came again', () => {
  const { state, check } = memoOfText(1024)
  for (let index = 0; index < 5000; index++) check(`_INBOX.${index}`)
  const takeTurns = (rounds) => {
    for (let index = 0; index < rounds * 50; index++) check(`orders.${index % 50}.created`)
  }
  takeTurns(400)
  state.calls = 0
  takeTurns(10)
  assert.ok(state.calls < 100, `${state.calls} of 500 were computed again`)
})

test('covering and overlapping agree with the sets of subjects matched', () => {
  const property = fc.property(filter, filter, (first, second) => {
    const matched = everySubject.filter((subject) => subjectMatches(second, subject))
    assert.is(
      filterCovers(first, second),
      matched.every((subject) => subjectMatches(first, subject)),
    )
    assert.is(
      filtersOverlap(first, second),
      matched.some((subject) => subjectMatches(first, subject)),
    )
  })
  fc.assert(property, SEEDED)
})

test.run()
