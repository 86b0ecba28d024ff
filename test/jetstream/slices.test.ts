import * as assert from 'uvu/assert'

import { ns, rigSuite, seqs } from './rig.js'

const test = rigSuite('long jobs')
const COUNT = 30_000

/** Runs `action`, and returns the message counts that others could see between turns of the event loop. */
async function countsSeenDuring(rig, action) {
  const { index } = rig.broker.jetstream.account('$G').stream('S').log
  const seen = new Set()
  let isDone = false
  const watch = () => {
    seen.add(index.count)
    if (!isDone) setImmediate(watch)
  }
  watch()
  await action().finally(() => (isDone = true))
  return [...seen.add(index.count)]
}

const removals = {
  'a filtered purge': [0, (rig) => rig.api('STREAM.PURGE.S', { filter: 's.*' })],
  'a purge that keeps some': [5, (rig) => rig.api('STREAM.PURGE.S', { keep: 5 })],
  'a lower message limit': [5, (rig) => rig.updateStream('S', { max_msgs: 5 })],
  'a lower limit for each subject': [6, (rig) => rig.updateStream('S', { max_msgs_per_subject: 2 })],
  'a rollup': [1, (rig) => rig.publish('s.0', '', { 'Nats-Rollup': 'all' })],
}

for (const [name, [left, action]] of Object.entries(removals)) {
  test(`${name} gives others turns, and is answered when it is complete`, async (open) => {
    const rig = await open()
    await rig.addStream('S', { storage: 'memory', allow_rollup_hdrs: true })
    await rig.fill(COUNT, (index) => `s.${index % 3}`)
    await rig.addConsumer('S', 'C')
    await rig.fetch('S', 'C', 10)
    const seen = await countsSeenDuring(rig, () => action(rig))
    assert.ok(seen.length > 3, `only ${seen} were seen`)
    assert.is(seen.at(-1), left)
    const { num_pending, num_ack_pending } = await rig.progress('S', 'C')
    assert.equal([num_pending, num_ack_pending], [left, 0])
  })
}

test('a purge spares what is published while it runs', async (open) => {
  const rig = await open()
  await rig.addStream('S', { storage: 'memory' })
  await rig.fill(COUNT, () => 's.a')
  const purging = rig.api('STREAM.PURGE.S', { filter: 's.a' })
  await rig.publish('s.a')
  assert.is((await purging).purged, COUNT)
  assert.is((await rig.state('S')).messages, 1)
})

test('limits hold for what is published while a lowered one is being met', async (open) => {
  const rig = await open()
  const { config } = await rig.addStream('S', { storage: 'memory', max_bytes: COUNT * 20 })
  await rig.fill(COUNT, (index) => `s.${index % 3}`)
  const updating = rig.api('STREAM.UPDATE.S', { ...config, max_msgs_per_subject: COUNT / 3 - 1 })
  await rig.publish('s.0', 'x'.repeat(1000))
  await updating
  assert.ok((await rig.state('S')).bytes <= COUNT * 20)
})

test('a large expiry is complete when the clock has advanced', async (open) => {
  const rig = await open()
  await rig.addStream('S', { storage: 'memory', max_age: ns('1h') })
  await rig.fill(COUNT, () => 's.a')
  await rig.clock.advance('1h')
  assert.is((await rig.api('INFO')).memory, 0)
})

test('a stream that is deleted during a long purge leaves nothing counted', async (open) => {
  const rig = await open()
  await rig.addStream('S', { storage: 'memory' })
  await rig.fill(COUNT, () => 's.a')
  await Promise.all([rig.tryApi('STREAM.PURGE.S', { keep: 1 }), rig.api('STREAM.DELETE.S')])
  assert.is((await rig.api('INFO')).memory, 0)
})

const KEYS = 20_000

async function openBucket(open) {
  const rig = await open()
  await rig.addStream('S', { storage: 'memory' })
  await rig.fill(COUNT, (index) => `s.${index % KEYS}`)
  return rig
}

test('a last_per_subject consumer counts exactly what changed while its start was being found', async (open) => {
  const rig = await openBucket(open)
  const creating = rig.addConsumer('S', 'C', { deliver_policy: 'last_per_subject', filter_subject: 's.*' })
  const answers = await Promise.all([
    rig.tryApi('CONSUMER.INFO.S.C'),
    rig.api('STREAM.MSG.DELETE.S', { seq: COUNT - KEYS + 2 }),
    rig.publish('s.0'),
  ])
  assert.is(answers[0].error.err_code, 10014, 'the others were served first')
  assert.is((await creating).num_pending, KEYS)
  assert.equal(seqs(await rig.fetch('S', 'C', 2)), [COUNT - KEYS + 1, COUNT - KEYS + 3])
})

test('a long list of subjects is in order, and fails if its stream is deleted meanwhile', async (open) => {
  const rig = await openBucket(open)
  const list = () => rig.tryApi('STREAM.INFO.S', { subjects_filter: 's.*' })
  const expected = Array.from({ length: KEYS }, (_, index) => `s.${index}`).sort()
  assert.is(Object.keys((await list()).state.subjects).join(), expected.join())
  const [listed] = await Promise.all([list(), rig.api('STREAM.DELETE.S')])
  assert.is(listed.error.err_code, 10059)
})

test.run()
