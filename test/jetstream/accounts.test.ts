import * as assert from 'uvu/assert'

import { rigSuite } from './rig.js'

const test = rigSuite('JetStream in accounts')

const limited = (limits) => ({ config: `accounts { A { users: [{user: a, password: a}], jetstream: { ${limits} } } }` })
const refusal = async (rig, name, config) =>
  (await rig.tryApi(`STREAM.CREATE.${name}`, { name, ...config })).error?.err_code

test("max_bytes reserves an account's storage until it is lowered or its stream is deleted", async (open) => {
  const rig = (await open(limited('max_mem: 1000, max_file: 0, max_streams: 2'))).as('A')
  assert.is(await refusal(rig, 'F', {}), 10047)
  await rig.addStream('S', { storage: 'memory', max_bytes: 800 })
  assert.is(await refusal(rig, 'T', { storage: 'memory', max_bytes: 201 }), 10028)
  await rig.updateStream('S', { max_bytes: 700 })
  assert.is(await refusal(rig, 'T', { storage: 'memory', max_bytes: 201 }), undefined)
  assert.is(await refusal(rig, 'U', { storage: 'memory' }), 10027)
  await rig.api('STREAM.DELETE.S')
  assert.is((await rig.api('INFO')).reserved_memory, 201)
})

test('a full account refuses publishes until something is removed', async (open) => {
  const rig = (await open(limited('max_mem: 1000'))).as('A')
  await rig.addStream('S', { storage: 'memory' })
  const publish = async () => (await rig.publish('s.a', 'x'.repeat(400))).error?.err_code
  assert.equal([await publish(), await publish(), await publish()], [undefined, undefined, 10002])
  await rig.api('STREAM.PURGE.S', { keep: 1 })
  assert.is(await publish(), undefined)
})

test("only the system account can purge an account, and no other's streams go", async (open) => {
  const broker = await open({
    config: 'accounts { A { jetstream: enabled }, B { jetstream: enabled }, SYS {} }, system_account: SYS',
  })
  const [a, b] = [broker.as('A'), broker.as('B')]
  await Promise.all([a.addStream('S'), a.addStream('T', { storage: 'memory' }), b.addStream('S')])
  await a.publish('s.a', 'x')
  assert.is(b.bus.publish('$JS.API.ACCOUNT.PURGE.A', '', { reply: 'reply' }), false)
  assert.equal(await broker.as('SYS').api('ACCOUNT.PURGE.A'), {
    type: 'io.nats.jetstream.api.v1.account_purge_response',
    initiated: true,
  })
  const [ofA, ofB] = [await a.api('INFO'), await b.api('INFO')]
  assert.equal([ofA.streams, ofA.storage, ofB.streams], [0, 0, 1])
})

test('a stream mirrors one in another account, past a flow control window and through a lost consumer', async (open) => {
  const broker = await open({
    config: `accounts {
      A { jetstream: enabled, exports: [
        { service: "$JS.API.CONSUMER.>", response_type: stream }, { service: "$JS.FC.>" }, { stream: "to.b.>" } ] }
      B { jetstream: enabled, imports: [
        { service: { account: A, subject: "$JS.API.CONSUMER.>" }, to: "from.a.API.CONSUMER.>" },
        { service: { account: A, subject: "$JS.FC.>" } },
        { stream: { account: A, subject: "to.b.>" } } ] }
    }`,
  })
  const [origin, copy] = [broker.as('A'), broker.as('B')]
  await origin.addStream('S')
  await origin.fill(50, () => 's.a', 'x'.repeat(100_000))
  await origin.api('STREAM.MSG.DELETE.S', { seq: 2 })
  await copy.api('STREAM.CREATE.M', {
    name: 'M',
    mirror: { name: 'S', external: { api: 'from.a.API', deliver: 'to.b' } },
  })
  await broker.connectionClock.advance(0)
  assert.equal(await copy.state('M'), await origin.state('S'))

  const { consumers } = broker.broker.jetstream.account('A').stream('S')
  consumers.delete([...consumers.byName.values()][0])
  await origin.publish('s.b')
  await broker.connectionClock.advance('3s')
  assert.equal(await copy.state('M'), await origin.state('S'))
})

test('a stream may capture the advisories that its own changes cause', async (open) => {
  const rig = await open()
  await rig.addStream('E', { subjects: ['$JS.EVENT.ADVISORY.CONSUMER.>'], max_msgs: 1 })
  await rig.addConsumer('E', 'C')
  assert.is((await rig.fetch('E', 'C', 1))[0].subject, '$JS.EVENT.ADVISORY.CONSUMER.CREATED.E.C')
  await rig.addConsumer('E', 'D')
  assert.is((await rig.fetch('E', 'D', 1))[0].subject, '$JS.EVENT.ADVISORY.CONSUMER.MSG_TERMINATED.E.C')
})

test('a message that is delivered to an API subject is not taken for a request', async (open) => {
  const rig = await open()
  await rig.addStream('S')
  await rig.addStream('KEEP')
  await rig.publish('s.xxxxxxxxxxxxxxxxxxxxKEEP')
  await rig.addConsumer('S', 'C', { deliver_subject: '$JS.API.STREAM.DELETE.KEEP' })
  await rig.settle()
  assert.equal((await rig.api('STREAM.NAMES')).streams, ['KEEP', 'S'])
})

test('a long list of literal subjects is taken, and one too costly to compare is refused', async (open) => {
  const rig = await open()
  const subjects = (count, end) => Array.from({ length: count }, (_, index) => `s.${index}.${end}`)
  await rig.addStream('S', { subjects: subjects(10_000, 'x') })
  assert.is(await refusal(rig, 'T', { subjects: ['s.9999.*'] }), 10065)
  const { error } = await rig.tryApi('STREAM.CREATE.T', { name: 'T', subjects: subjects(1001, 'y.*') })
  assert.match(error.description, 'too many subjects')
})

test('a message in flight that is deleted after the filter changed leaves the consumer', async (open) => {
  const rig = await open()
  await rig.addStream('S')
  await rig.publish('s.old')
  await rig.addConsumer('S', 'C', { filter_subject: 's.old' })
  assert.is((await rig.fetch('S', 'C', 1)).length, 1)
  await rig.addConsumer('S', 'C', { filter_subject: 's.new' })
  await rig.api('STREAM.MSG.DELETE.S', { seq: 1 })
  assert.is((await rig.progress('S', 'C')).num_ack_pending, 0)
})

test.run()
