import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { subjectMatches } from '../../src/protocol/subject.js'
import { SubjectFilter } from '../../src/store/index/subject-filter.js'
import { MemoryLog } from '../../src/store/memory-log.js'
import { Store } from '../../src/store/store.js'
import { Random } from './simulation/random.js'
import { put, seqsOf, textOf } from './support.js'

const FILTERS = [
  ['>'],
  ['a.1'],
  ['rare.x'],
  ['a.*'],
  ['*.2', 'a.2', 'b.>'],
  ['rare.*'],
  ['a.1', 'b.1'],
  ['none'],
  ['*.*.c.d.e.*'],
]
const newLog = () => new MemoryLog({ account: 'A', name: 'S' }, {})

function compare(log, model, random, label) {
  const { index } = log
  const seq = random.between(0, index.lastSeq + 1)
  const filters = random.pick(FILTERS)
  const filter = new SubjectFilter(filters)
  const all = [...model.values()]
  const matches = all.filter(({ subject }) => filters.some((one) => subjectMatches(one, subject)))
  const upTo = matches.filter((message) => message.seq <= seq)
  const timeUs = random.pick(all)?.timeUs ?? 0
  const ofSubject = all.filter(({ subject }) => subject === 'a.1')
  assert.equal(
    {
      state: [index.count, index.bytes, index.firstSeq, index.subjectCount],
      next: index.next(seq, filter),
      count: index.countFrom(seq, filter),
      last: index.last(filter, seq),
      lastPerSubject: [...index.lastPerSubject(filter, seq)],
      subjects: index.subjects(filter).sort(),
      atTime: index.seqAtTime(timeUs),
      one: [index.countOfSubject('a.1'), index.firstOfSubject('a.1'), index.lastOfSubject('a.1')],
      message: [textOf(log, seq), index.subjectOf(seq), index.timeOf(seq)],
    },
    {
      state: [
        all.length,
        all.reduce((sum, { subject, text }) => sum + 16 + subject.length + text.length, 0),
        all[0]?.seq ?? index.lastSeq + 1,
        new Set(all.map(({ subject }) => subject)).size,
      ],
      next: matches.find((message) => message.seq >= seq)?.seq ?? 0,
      count: matches.filter((message) => message.seq >= seq).length,
      last: upTo.at(-1)?.seq ?? 0,
      lastPerSubject: [...new Map(upTo.map((message) => [message.subject, message.seq])).values()].sort(
        (a, b) => a - b,
      ),
      subjects: [...new Set(matches.map(({ subject }) => subject))].sort(),
      atTime: all.find((message) => message.timeUs >= timeUs)?.seq ?? index.lastSeq + 1,
      one: [ofSubject.length, ofSubject[0]?.seq ?? 0, ofSubject.at(-1)?.seq ?? 0],
      message: [model.get(seq)?.text, model.get(seq)?.subject, model.get(seq)?.timeUs ?? 0],
    },
    `${label}, from ${seq}, ${filters}`,
  )
}

test('every query agrees with a plain list, through appends, gaps and removals', () => {
  for (let seed = 1; seed <= 6; seed++) {
    const random = new Random(seed)
    const log = newLog()
    const model = new Map()
    let timeUs = 1e15
    for (let round = 0; round < 8; round++) {
      for (let count = random.between(1, 1500); count > 0; count--) {
        const subject = random.chance(0.004)
          ? 'rare.x'
          : random.pick(['a.1', 'a.2', 'b.1', `b.${random.between(2, 40)}.c.d.e.f`])
        if (random.chance(0.002)) log.skipTo(log.index.lastSeq + random.pick([3, 50]))
        timeUs += random.chance(0.001) ? 5e9 : random.between(0, 2)
        const text = String(random.fraction())
        const seq = put(log, subject, text, '', timeUs)
        model.set(seq, { seq, subject, timeUs, text })
      }
      const share = random.pick([0, 0.3, 0.9])
      const head = random.between(0, log.index.lastSeq / 2)
      for (const seq of model.keys()) {
        if ((seq < head || random.chance(share)) && log.remove(seq) === model.get(seq).subject) model.delete(seq)
      }
      for (let query = 0; query < 12; query++) compare(log, model, random, `seed ${seed}, round ${round}`)
    }
  }
})

test('a rare match is found without looking at the messages in between', () => {
  const log = newLog()
  for (let seq = 1; seq <= 60_000; seq++) put(log, seq % 20_000 === 0 ? 'rare.x' : 'common.x', '')
  const { subjects } = log.entries
  const matches = subjects.matches.bind(subjects)
  let looks = 0
  subjects.matches = (...question) => ++looks && matches(...question)
  for (const filter of [new SubjectFilter('rare.x'), new SubjectFilter('rare.*')]) {
    assert.is(log.index.next(20_500, filter), 40_000)
    assert.is(log.index.last(filter, 59_999), 40_000)
  }
  assert.ok(looks < 200, `${looks} looks`)
})

test('sequences may leap past 2^32, and time may run backwards', () => {
  const log = newLog()
  put(log, 'a', 'first', '', 2e15)
  log.skipTo(2 ** 40)
  put(log, 'a', 'second', '', 1e15)
  assert.equal(seqsOf(log), [1, 2 ** 40 + 1])
  assert.equal([log.index.timeOf(1), log.index.timeOf(2 ** 40 + 1)], [2e15, 1e15])
  assert.equal(log.index.deletedSeqs(3), [2, 3, 4])
  assert.throws(() => log.append('a', Buffer.alloc(0), 0, 0, 0, 0, 5), /does not come after/)
})

test('a purge goes by filter and sequence, in slices', () => {
  const log = newLog()
  for (const subject of 'ababab') put(log, subject, '')
  const heard = []
  const options = { filter: new SubjectFilter('a'), belowSeq: 5, limit: 1, onRemoved: (seq) => heard.push(seq) }
  assert.equal([log.purge(options), log.purge(options), log.purge(options)], [1, 1, 0])
  assert.equal(
    [heard, seqsOf(log)],
    [
      [1, 3],
      [2, 4, 5, 6],
    ],
  )
  assert.equal([log.clear(), log.index.firstSeq, put(log, '__proto__', '')], [4, 7, 7])
})

test('bytes are counted as nats-server counts them for each storage type', async () => {
  const store = await Store.open()
  const sizes = ['memory', 'file'].map((storage) => {
    const log = store.create({ account: 'A', name: storage, storage, meta: {} })
    return [log.index.sizeOf(put(log, 'é.b', 'hello')), log.index.sizeOf(put(log, 'a', 'hi', 'NATS/1.0\r\n\r\n'))]
  })
  assert.equal(sizes, [
    [25, 31],
    [39, 49],
  ])
})

test('expiries come due in order, and go with their messages', () => {
  const log = newLog()
  for (const expiresUs of [30, 10, Infinity, 20]) log.expiries.set(put(log, 'a', ''), expiresUs)
  log.remove(2)
  assert.equal([log.expiries.nextUs, log.expiries.due(19), log.expiries.due(20)], [20, 0, 4])
  assert.equal([log.expiries.get(2), log.expiries.get(3)], [undefined, Infinity])
})

test('an id that is used again outlives its first use', () => {
  const { ids } = newLog()
  ids.add('x', 1, 10)
  ids.add('y', 2, 20)
  ids.add('x', 3, 30)
  assert.is(ids.forgetUpTo(20), 2)
  assert.equal([ids.get('x').seq, ids.get('y'), ids.oldestTimeUs], [3, undefined, 30])
})

test.run()
