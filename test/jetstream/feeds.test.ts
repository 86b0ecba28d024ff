import * as assert from 'uvu/assert'

import { scratchFolder } from '../support/scratch.js'
import { rigSuite } from './rig.js'

const test = rigSuite('Mirrors and sources')

const REMOTE = { name: 'S', external: { api: 'from.a.API', deliver: 'to.b' } }

/** The stream S in account A, and account B, which may lack the import of deliveries or of flow control. */
async function twoAccounts(open, without = '', settings = {}, retention = 'limits') {
  const imports = {
    api: '{ service: { account: A, subject: "$JS.API.CONSUMER.>" }, to: "from.a.API.CONSUMER.>" }',
    flow: '{ service: { account: A, subject: "$JS.FC.>" } }',
    deliveries: '{ stream: { account: A, subject: "to.b.>" } }',
  }
  delete imports[without]
  const broker = await open({
    ...settings,
    config: `accounts {
      A { jetstream: enabled, exports: [
        { service: "$JS.API.CONSUMER.>", response_type: stream }, { service: "$JS.FC.>" }, { stream: "to.b.>" } ] }
      B { jetstream: enabled, imports: [ ${Object.values(imports).join(', ')} ] }
    }`,
  })
  await broker.as('A').addStream('S', { retention })
  return [broker.as('A'), broker.as('B')]
}

/** The state of the stream C and of its one origin, some seconds on. */
async function later(rig, seconds = 4) {
  for (let second = 0; second < seconds; second++) {
    await rig.connectionClock.advance('1s')
    await rig.settle()
  }
  const { state, mirror, sources } = await rig.api('STREAM.INFO.C')
  const { error, lag } = mirror ?? sources[0]
  return { messages: state.messages, lag, why: error?.description }
}

const addCopy = (rig, config) => rig.api('STREAM.CREATE.C', { name: 'C', ...config })

for (const where of ['the same account', 'another account']) {
  const accounts = async (open) => {
    const [a, b] = await twoAccounts(open)
    return where === 'the same account' ? [a, a, { name: 'S' }] : [a, b, REMOTE]
  }

  test(`a source from ${where} says that its stream is full, until there is room`, async (open) => {
    const [a, b, origin] = await accounts(open)
    await a.fill(5, () => 's.a')
    await addCopy(b, { sources: [origin], max_msgs: 3, discard: 'new' })
    const why = 'waiting to copy message 4 of S: maximum messages exceeded'
    assert.equal(await later(b), { messages: 3, lag: 2, why })
    await b.api('STREAM.PURGE.C')
    assert.equal(await later(b), { messages: 2, lag: 0, why: undefined })
  })

  test(`a mirror from ${where} says that it is ahead of an origin that was made anew`, async (open) => {
    const [a, b, origin] = await accounts(open)
    await a.fill(5, () => 's.a')
    await addCopy(b, { mirror: origin })
    await later(b)
    await a.api('STREAM.DELETE.S')
    assert.is((await later(b)).why, 'stream not found')
    await a.addStream('S')
    await a.fill(2, () => 's.a')
    assert.match((await later(b)).why, /origin ends at sequence 2 and the mirror at 5.*made anew/)
    await a.fill(4, () => 's.a')
    assert.equal(await later(b), { messages: 6, lag: 0, why: undefined })
  })

  test(`a source from ${where} follows a new origin while stored time stands still`, async (open) => {
    const [a, b, origin] = await accounts(open)
    await a.fill(5, () => 's.a')
    await addCopy(b, { sources: [origin] })
    await later(b)
    await a.api('STREAM.DELETE.S')
    await a.addStream('S')
    await a.fill(8, () => 's.a')
    assert.equal(await later(b, 8), { messages: 13, lag: 0, why: undefined })
  })

  test(`copies from ${where} lose the headers of their batch`, async (open) => {
    const [a, b, origin] = await accounts(open)
    await a.publish('s.a', '', { 'Nats-Batch-Sequence': '1', Kept: 'yes' })
    await addCopy(b, { mirror: origin })
    await later(b)
    assert.is(atob((await b.api('STREAM.MSG.GET.C', { seq: 1 })).message.hdrs), 'NATS/1.0\r\nKept: yes\r\n\r\n')
  })
}

test('a source says that deliveries are not imported, and goes on saying so', async (open) => {
  const [a, b] = await twoAccounts(open, 'deliveries')
  await a.fill(2, () => 's.a')
  await addCopy(b, { sources: [REMOTE] })
  await later(b)
  for (let round = 0; round < 4; round++) {
    const { lag, why } = await later(b, 1)
    assert.is(lag, 2)
    assert.match(why, /nothing arrives on to\.b\.\w+: .* must export it/)
  }
})

test('a mirror says that flow control is not imported', async (open) => {
  const [a, b] = await twoAccounts(open, 'flow')
  await a.fill(50, () => 's.a', 'x'.repeat(100_000))
  await addCopy(b, { mirror: REMOTE })
  const { messages, why } = await later(b)
  assert.ok(messages < 50)
  assert.match(why, /flow control .* \$JS\.FC\.>/)
})

test('a source says that its request is not answered', async (open) => {
  const rig = await open()
  rig.listen('from.a.API.>')
  await addCopy(rig, { sources: [REMOTE] })
  assert.match((await later(rig)).why, /no answer came to the request on from\.a\.API\.CONSUMER\.CREATE\.S/)
})

for (const retention of ['workqueue', 'interest']) {
  test(`a ${retention} origin keeps what a full stream in another account has not copied, across a restart`, async (open) => {
    const [a, b] = await twoAccounts(open, '', { storeDir: scratchFolder() }, retention)
    await addCopy(b, { sources: [REMOTE], max_msgs: 1500, discard: 'new' })
    await later(b)
    await a.fill(2500, () => 's.a')
    assert.is((await later(b)).messages, 1500)
    assert.ok((await a.state('S')).messages >= 1000)
    await Object.getPrototypeOf(a).restart()
    await a.fill(1, () => 's.a')
    await b.updateStream('C', { max_msgs: -1 })
    assert.equal(await later(b, 8), { messages: 2501, lag: 0, why: undefined })
    assert.is((await a.state('S')).messages, 0)
  })
}

test('somebody who overhears a durable source does not keep it from connecting again', async (open) => {
  const [a, b] = await twoAccounts(open, '', {}, 'workqueue')
  a.listen('to.b.>')
  await a.fill(5, () => 's.a')
  await addCopy(b, { sources: [REMOTE], max_msgs: 3, discard: 'new' })
  await later(b)
  await b.api('STREAM.PURGE.C')
  assert.equal(await later(b, 8), { messages: 2, lag: 0, why: undefined })
})

test('a source that is taken away lets an interest stream of its account drop what it had not copied', async (open) => {
  const rig = await open()
  await rig.addStream('S', { retention: 'interest' })
  await addCopy(rig, { sources: [{ name: 'S' }], max_msgs: 1, discard: 'new' })
  await rig.fill(3, () => 's.a')
  await rig.updateStream('C', { sources: [{ name: 'S', filter_subject: 's.a' }] })
  assert.is((await rig.state('S')).messages, 2)
  await rig.api('STREAM.DELETE.C')
  assert.is((await rig.state('S')).messages, 0)
})

test.run()
