import fc from 'fast-check'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { planLeaders } from '../../src/client/jetstream/placement.js'
import { surplusOf } from '../../src/client/monitor/surplus.js'

const test = suite('balancing')
const SERVERS = ['a', 'b', 'c', 'd', 'e']
const group = ([leader, ...followers], behind = []) => ({
  cluster: { leader, replicas: followers.map((name) => ({ name, current: !behind.includes(name) })) },
})

test('after a plan no leader could move to a server that leads two fewer', () => {
  const groups = fc.array(fc.shuffledSubarray(SERVERS, { minLength: 1, maxLength: 3 }), { maxLength: 40 })
  const property = fc.property(groups, (members) => {
    const all = members.map((names) => group(names))
    const moves = planLeaders(all)
    const leaders = all.map((one) => moves.find((move) => move.group === one)?.to ?? one.cluster.leader)
    const load = (name) => leaders.filter((leader) => leader === name).length
    return members.every(
      (names, at) => names.includes(leaders[at]) && names.every((name) => load(leaders[at]) - load(name) < 2),
    )
  })
  fc.assert(property, { seed: 17 })
})

test('an even spread stays, and a replica that is behind takes nothing', () => {
  assert.equal(planLeaders([group('abc'), group('bca'), group('cab'), group('abc')]), [])
  const moves = planLeaders(Array.from({ length: 4 }, () => group('abc', ['b'])))
  assert.equal(
    moves.map(({ to }) => to),
    ['c', 'c'],
  )
})

test('only the clients above an even share go, from each server in turn', () => {
  const crowd = (name, size, movable = size) => ({
    size,
    movable: Array.from({ length: movable }, (_, at) => name + at),
  })
  assert.equal(surplusOf([crowd('a', 6), crowd('b', 6), crowd('c', 0)]), ['a0', 'b0', 'a1', 'b1'])
  assert.equal(surplusOf([crowd('a', 9, 1), crowd('b', 0)]), ['a0'])
  assert.equal(surplusOf([crowd('a', 2), crowd('b', 1)]), [])
})

test.run()
