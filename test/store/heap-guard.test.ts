import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { HeapGuard } from '../../src/store/heap-guard.js'

const MIB = 1024 * 1024

function guarded(limitMib = 1000) {
  const heap = { liveMib: 0, garbageMib: 0, collections: 0, nowMs: 0, warnings: [] }
  const probe = {
    limitBytes: limitMib * MIB,
    usedBytes: () => (heap.liveMib + heap.garbageMib) * MIB,
    collect() {
      Object.assign(heap, { garbageMib: 0, collections: heap.collections + 1, nowMs: heap.nowMs + 100 })
      return heap.liveMib * MIB
    },
  }
  return { heap, guard: new HeapGuard((text) => heap.warnings.push(text), probe, { nowMs: () => heap.nowMs }) }
}

test('garbage is no reason to refuse, and a heap with room is never collected', () => {
  const { heap, guard } = guarded()
  Object.assign(heap, { liveMib: 300, garbageMib: 390 })
  assert.equal([guard.status().level, heap.collections], ['ok', 0])
  heap.garbageMib = 500
  assert.equal([guard.status().level, heap.collections, heap.warnings], ['ok', 1, []])
})

test('a full heap refuses what lasts, a critical one the rest, and each level is announced once', () => {
  const { heap, guard } = guarded()
  heap.liveMib = 710
  assert.equal([guard.refusesLasting(), guard.refusesLasting(), guard.refusesPassing()], [true, true, false])
  heap.liveMib = 810
  assert.ok(guard.refusesPassing(MIB))
  assert.equal([guard.status().refusals, heap.warnings.length], [3, 2])
  assert.match(heap.warnings[0], /limit of 1000 MiB.*--max-old-space-size=2000/)
})

test('a full heap is measured again after twenty times as long as that took, and recovers with a margin', () => {
  const { heap, guard } = guarded()
  heap.liveMib = 710
  guard.refusesLasting()
  Object.assign(heap, { liveMib: 680, garbageMib: 30, nowMs: heap.nowMs + 1999 })
  assert.equal([guard.refusesLasting(MIB), heap.collections], [true, 1])
  heap.nowMs += 1
  assert.equal([guard.refusesLasting(), heap.collections], [true, 2])
  Object.assign(heap, { liveMib: 640, garbageMib: 40, nowMs: heap.nowMs + 2000 })
  assert.equal([guard.refusesLasting(), heap.warnings.length], [false, 2])
})

test('a small heap keeps room for the young generation', () => {
  assert.is(guarded(96).guard.status().fullBytes, 60 * MIB)
})

test.run()
