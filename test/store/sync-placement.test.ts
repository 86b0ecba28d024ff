import { setImmediate as nextTurn } from 'node:timers/promises'

import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { QUICK_SYNCS_MIN } from '../../src/store/disk/sync-placement.js'
import { fill, put, seqsOf, simulatedStore, textOf } from './support.js'

const POOLED = 'p'.repeat(QUICK_SYNCS_MIN)

/** A letter for each round: `i` if it synced in place, and `p` if in the pool. */
async function places({ disk, log }, rounds, round = () => fill(log, 1)) {
  let letters = ''
  while (letters.length < rounds) {
    const before = disk.counts.syncsInPlace
    await round()
    letters += disk.counts.syncsInPlace > before ? 'i' : 'p'
  }
  return letters
}

async function syncingInPlace() {
  const rig = await simulatedStore({ segmentBytes: 2 ** 23 })
  await rig.rest()
  assert.match(await places(rig, QUICK_SYNCS_MIN + 2), /^p+i+$/)
  return rig
}

test('one client is synced in place after quick syncs, and what passed survives a power cut', async () => {
  const rig = await syncingInPlace()
  assert.is(await places(rig, 3), 'iii')
  const seqs = seqsOf(rig.log)
  await rig.restart('power')
  assert.equal(seqsOf(rig.log), seqs)
  await rig.stop()
})

test('one slow sync sends the next to the pool, until they have been quick again', async () => {
  const rig = await syncingInPlace()
  rig.disk.slowSyncRate = 1
  assert.is(await places(rig, 10), 'ippppppppp')
  rig.disk.slowSyncRate = 0
  assert.is(await places(rig, QUICK_SYNCS_MIN + 2), `${POOLED}ii`)
  await rig.stop()
})

test('two clients share a sync in the pool', async () => {
  const rig = await syncingInPlace()
  const { fileSyncs } = rig.disk.counts
  const both = async () => {
    const first = fill(rig.log, 1)
    rig.log.writer.endTurn()
    await Promise.all([first, fill(rig.log, 1)])
  }
  assert.is(await places(rig, 8, both), 'pppppppp')
  assert.is(rig.disk.counts.fileSyncs - fileSyncs, 8)
  assert.is(await places(rig, QUICK_SYNCS_MIN + 1), `${POOLED}i`)
  await rig.stop()
})

test('two streams with a client each are synced in the pool', async () => {
  const rig = await syncingInPlace()
  const other = rig.store.create({ account: 'A', name: 'T', storage: 'file', meta: {} })
  await other.flush()
  assert.is(await places(rig, 8, () => Promise.all([fill(rig.log, 1), fill(other, 1)])), 'pppppppp')
  await rig.stop()
})

test('a large write, and one that nobody waits for, are synced in the pool', async () => {
  const large = ({ log }) => put(log, 'a', 'x'.repeat(100_000)) && log.flush()
  const unawaited = (rig) => put(rig.log, 'a', 'x') && nextTurn().then(rig.rest)
  for (const round of [large, unawaited]) {
    const rig = await syncingInPlace()
    assert.is(await places(rig, 1, () => round(rig)), 'p')
    await rig.stop()
  }
})

test('a sync that fails in place fails its barrier, and the data is written again', async () => {
  const rig = await syncingInPlace()
  rig.disk.syncFailureRate = 1
  const seq = put(rig.log, 'a', 'doubtful')
  const refused = () => rig.log.flush().then(assert.unreachable, (error) => assert.is(error.code, 'io'))
  assert.is(await places(rig, 2, refused), 'ip')
  assert.throws(() => put(rig.log, 'a', 'refused'), /EIO/)
  rig.disk.syncFailureRate = 0
  await rig.log.flush()
  await rig.restart('power')
  assert.equal([textOf(rig.log, seq), rig.log.index.lastSeq], ['doubtful', seq])
  await rig.stop()
})

test.run()
