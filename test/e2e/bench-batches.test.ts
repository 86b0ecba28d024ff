import { readFileSync } from 'node:fs'

import * as assert from 'uvu/assert'

import { deleteMessage, streamInfo } from '../../src/client/jetstream/streams.js'
import { assertHas, cliSuite, fileArgument } from '../support/cli-suite.js'
import { seedStream } from '../support/jetstream-client.js'
import { startServer } from '../support/server.js'

const test = cliSuite('bench with batches and gets, and latency')
const WHOLE = { lost: 0, duplicated: 0, reordered: 0, unknown: 0, errors: 0, timeouts: 0 }
const timed = ({ histogram }) => histogram.reduce((sum, bar) => sum + bar.count, 0)

for (const [kind, setting] of [
  ['atomic', 'allow_atomic'],
  ['fast', 'allow_batched'],
]) {
  test(`js pub ${kind} stores what it counts, with a last batch that is not full`, async ({ api, midge }) => {
    await seedStream(api, kind, [], { [setting]: true })
    let stored = 0
    for (const flags of [
      '--msgs 1003 --batch 50 --clients 2',
      '--msgs 3 --batch 1 --dedup -H A:1',
      '--duration 100ms --warmup 0s --batch 7',
      '--msgs 3 --size 100KB',
    ]) {
      const result = await midge.json(`bench js pub ${kind} ${kind}.x --stream ${kind} ${flags}`)
      assertHas(result, { ...WHOLE, received: result.planned ?? result.sent })
      assert.equal(
        [timed(result), (await streamInfo(api, kind)).state.messages],
        [result.sent, (stored += result.sent)],
      )
    }
  })

  test(`js pub ${kind} counts what a full stream refuses, and fails a gate for it`, async ({ api, midge }) => {
    const name = `${kind}-full`
    await seedStream(api, name, [], { [setting]: true, max_msgs: 25, discard: 'new' })
    const { code, stdout } = await midge.call(
      `bench js pub ${kind} ${name}.x --stream ${name} --msgs 100 --batch 10 --gate lost==0 --json`,
    )
    const { received, errors, first_error } = JSON.parse(stdout)
    assert.equal([code, received + errors, received], [3, 100, (await streamInfo(api, name)).state.messages])
    assert.match(first_error, 'maximum messages')
  })

  test(`js pub ${kind} makes its own stream, and refuses one without batches`, async ({ api, midge, fails }) => {
    assertHas(await midge.json(`bench js pub ${kind} --msgs 100 --warmup 20ms --multisubject`), {
      ...WHOLE,
      received: 100,
    })
    await seedStream(api, `${kind}-off`)
    await fails(
      `bench js pub ${kind} ${kind}-off.x --stream ${kind}-off`,
      1,
      new RegExp(`does not take ${kind} batches\n.*--allow-`),
    )
  })
}

test('js get reads round a short stream with gaps, and keeps to its filter', async ({ api, midge, fails }) => {
  await seedStream(api, 'G', [], { allow_direct: true })
  for (const [subject, size] of [
    ['a', 10],
    ['a', 99],
    ['b', 1],
    ['a', 10],
  ])
    await api.publish(`G.${subject}`, 'x'.repeat(size))
  await deleteMessage(api, 'G', 2, false)
  for (const [line, meanSize] of [
    ['sync', 7],
    ['batch --batch 4', 7],
    ['batch --filter G.b', 1],
  ]) {
    const result = await midge.json(`bench js get ${line} --stream G --msgs 30`)
    assertHas(result, { sent: 30, received: 30, errors: 0, lost: 0 })
    assert.is(Math.round(result.bytes_per_sec / result.msgs_per_sec), meanSize, line)
  }
  assertHas(await midge.json('bench js get batch --msgs 1001 --clients 2'), { received: 1001, errors: 0 })
  await fails('bench js get batch --stream G --filter G.none', 1, /404/)
})

test('latency times every message, and refuses two servers that are not joined', async ({ server, midge, fails }) => {
  const file = fileArgument('latency.hgrm')
  const result = await midge.json(
    `latency --server-b ${server.url} --size 8 --rate 100 --duration 200ms --histogram ${file.quoted}`,
  )
  assert.equal([result.planned, result.lost, timed(result)], [20, 0, 20])
  assert.match(readFileSync(file.path, 'utf8'), /^ +Value +Percentile.*\n +[\d.]+ +0\.\d+ +\d+ /)
  await fails('latency --histogram - --csv -', 2, 'Only one of --csv, --histogram can go to stdout')
  const other = await startServer({ jetstream: false })
  await fails(`latency --server-b ${other.url} --timeout 2s`, 1, /Nothing published on .* reached/).finally(() =>
    other.stop(),
  )
})

test.run()
