import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { fill, put, seqsOf, simulatedStore, textOf } from './support.js'

const range = (first, last) => Array.from({ length: last - first + 1 }, (_, index) => first + index)

async function stoppedWith(count, how = 'close') {
  const rig = await simulatedStore()
  await fill(rig.log, count)
  if (how === 'close') await fill(rig.store.create({ account: 'A', name: 'OTHER', storage: 'file', meta: {} }), 3)
  await rig.stop(how)
  return rig
}

test('a torn tail is cut off, and the log goes on from the last whole turn', async () => {
  const rig = await stoppedWith(30, 'kill')
  const [path, position] = rig.locate('<25>')
  rig.disk.find(path).change({ size: position })
  await rig.open()
  assert.equal([seqsOf(rig.log), rig.log.lost], [range(1, 20), undefined])
  assert.match(rig.warnings[0], 'unfinished write')
  await fill(rig.log, 1)
  await rig.restart('power')
  assert.equal([seqsOf(rig.log), rig.warnings.length], [range(1, 21), 1])
  await rig.stop()
})

test('a turn whose end never reached a sector that holds the next turn is a tear, and not damage', async () => {
  const rig = await simulatedStore()
  await rig.rest()
  const ends = ['first', 'second'].map((text) => {
    put(rig.log, 'a', text.padEnd(text === 'first' ? 600 : 0, '.'))
    rig.log.writer.endTurn()
    return rig.log.writer.tail.written
  })
  await rig.stop('kill')
  rig.disk.find(rig.locate('first')[0]).current.fill(0, ends[0] - (ends[0] % 512), ends[0])
  await rig.open()
  assert.equal([seqsOf(rig.log), rig.log.lost], [[], undefined])
  await rig.stop()
})

test('a damaged payload of zeros in the last turn costs only itself', async () => {
  const rig = await simulatedStore()
  for (const text of ['<1>'.padEnd(100, '\0'), '<2>']) put(rig.log, 'a', text)
  await rig.log.flush()
  await rig.stop('kill')
  rig.disk.flipBit(...rig.locate('<1>'))
  await rig.open()
  assert.equal([seqsOf(rig.log), rig.log.lost.msgs], [[2], [1]])
  await rig.stop()
})

test('damage in the middle costs one message, which is kept aside, logged and listed for good', async () => {
  const rig = await stoppedWith(30)
  rig.disk.flipBit(...rig.locate('<15>'))
  await rig.open()
  assert.equal([seqsOf(rig.log), rig.log.lost], [[...range(1, 14), ...range(16, 30)], { msgs: [15], bytes: 131 }])
  assert.ok(rig.disk.find(rig.paths(/damaged/)[0]).current.includes('15>'))
  assert.match(rig.warnings.join('\n'), /"S".*131 damaged bytes[^]*lost 1 of its messages: 15/)
  assert.is(rig.store.logs('A')[1].index.count, 3)

  await rig.rest()
  rig.warnings.length = 0
  await rig.restart()
  assert.ok(rig.disk.find(rig.paths(/damaged/)[0]).durable.includes('15>'))
  assert.equal([rig.log.lost, rig.log.index.count, rig.warnings], [{ msgs: [15], bytes: 131 }, 29, []])
  await rig.stop()
})

test('no single flipped byte of a killed log costs more than one message, or reuses a sequence', async () => {
  const build = async () => {
    const rig = await simulatedStore()
    for (const text of ['one', 'two']) await (put(rig.log, 'a', text) && rig.log.flush())
    await rig.stop('kill')
    return rig
  }
  const first = await build()
  const [path] = first.paths(/\.log$/)
  for (let position = 0; position < first.disk.find(path).current.length; position += 3) {
    const rig = await build()
    rig.disk.flipBit(path, position)
    await rig.open()
    const accountedFor = [...seqsOf(rig.log), ...(rig.log.lost?.msgs ?? [])].sort()
    assert.equal([accountedFor, rig.log.index.lastSeq, rig.log.meta], [[1, 2], 2, { version: 1 }], `byte ${position}`)
    assert.ok(rig.log.index.count >= 1)
    await rig.stop()
  }
})

test('decay in an indexed segment is found when the message is read', async () => {
  const rig = await stoppedWith(300)
  rig.disk.flipBit(...rig.locate('<15>'))
  await rig.open()
  const heard = []
  rig.log.onLost = (...lost) => heard.push(lost)
  assert.equal([textOf(rig.log, 15), heard, rig.log.lost.msgs], [undefined, [[15, 'a']], [15]])
  assert.match(textOf(rig.log, 16), '<16>')
  await rig.stop()
})

test('a wiped first sector loses its messages, and the stream opens from its spare definition', async () => {
  const rig = await stoppedWith(30)
  rig.disk.find(rig.locate('<1>')[0]).change({ position: 0, data: Buffer.alloc(512) })
  await rig.open()
  assert.equal([rig.log.meta, rig.log.lost.msgs, rig.log.index.count], [{ version: 1 }, [1, 2], 28])
  await rig.stop()
})

test('a missing segment is reported as lost messages', async () => {
  const rig = await stoppedWith(300)
  await rig.disk.mount().remove(rig.locate('<150>')[0])
  await rig.open()
  assert.ok(rig.log.lost.msgs.includes(150))
  assert.equal(
    [...seqsOf(rig.log), ...rig.log.lost.msgs].sort((a, b) => a - b),
    range(1, 300),
  )
  await rig.stop()
})

test('a missing newest segment is reported', async () => {
  const rig = await stoppedWith(300)
  await rig.disk.mount().remove(rig.paths(/-S.*\.log$/).at(-1))
  await rig.open()
  assert.match(rig.warnings[0], `lost its newest segment: whatever came after message ${rig.log.index.lastSeq} is gone`)
  await rig.stop()
})

test('when both copies of an update are damaged, the older definition does not come back', async () => {
  const rig = await simulatedStore()
  rig.log.setMeta({ limit: 'raised' })
  await fill(rig.log, 30)
  await rig.stop()
  for (let copy = 0; copy < 2; copy++) rig.disk.flipBit(...rig.locate('raised'))
  for (let start = 0; start < 2; start++) {
    await rig.open()
    assert.equal(rig.log.meta, { limit: 'raised' })
    await rig.stop()
  }
})

test('indexes spare a start from reading segments, and are rebuilt when missing or harmed', async () => {
  const rig = await simulatedStore({ segmentBytes: 65_536 })
  await fill(rig.log, 2000)
  rig.log.remove(7)
  await rig.stop()
  const bytesReadToOpen = async () => {
    const before = rig.disk.counts.readBytes
    await rig.open()
    const bytes = rig.disk.counts.readBytes - before
    assert.equal([seqsOf(rig.log), rig.log.lost], [range(1, 2000).toSpliced(6, 1), undefined])
    await rig.stop()
    return bytes
  }
  const withIndexes = await bytesReadToOpen()
  assert.ok(withIndexes < rig.streamBytes() / 2)
  const [harmed, ...others] = rig.paths(/\.idx$/)
  rig.disk.flipBit(harmed, 200)
  for (const path of others) await rig.disk.mount().remove(path)
  assert.ok((await bytesReadToOpen()) > withIndexes * 2)
  assert.ok((await bytesReadToOpen()) < withIndexes * 1.1)
})

test('a stream that is beyond reading is left alone, and the others open', async () => {
  const rig = await stoppedWith(30)
  const ruined = rig.paths(/-S[\\/]/)
  for (const path of ruined) rig.disk.find(path).current.fill(0x55)
  await rig.open()
  assert.equal([rig.store.logs('A').map(({ name }) => name), rig.paths(/-S[\\/]/)], [['OTHER'], ruined])
  assert.match(rig.warnings[0], 'cannot be opened')
  await rig.stop()
})

test("another stream's records inside a damaged payload are not taken for this one's", async () => {
  const rig = await stoppedWith(1)
  await rig.open()
  const foreign = rig.disk.find(rig.paths(/OTHER.*\.log$/)[0]).current
  const bytes = Buffer.concat([Buffer.from('<carrier>'), foreign])
  rig.log.append('a', bytes, 0, 0, bytes.length, 1e15)
  await rig.stop()
  rig.disk.flipBit(...rig.locate('<carrier>'))
  await rig.open()
  assert.equal([seqsOf(rig.log), rig.log.lost.msgs, rig.log.index.lastSeq], [[1], [2], 2])
  await rig.stop()
})

test.run()
