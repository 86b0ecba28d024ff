import { connect } from '@nats-io/transport-node'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { serverKind, startServer } from '../support/server.js'
import { waitFor } from '../support/wait.js'

const EXTERNAL = { api: 'from.a.API', deliver: 'to.b' }
/** nats-server notices a lost consumer only at its health check. */
const PATIENCE_MS = 60_000

const test = suite('Copying from another account')
const running = []
test.after.each(async () => {
  for (const stop of running.splice(0)) await stop()
})

/** Account A exports this much of its API to B. */
async function accounts(api, settings = '') {
  const server = await startServer({
    config: `${settings}
    accounts {
      A { jetstream: enabled, users: [{ user: a, password: a }], exports: [
        { service: "$JS.API.${api}", response_type: stream }, { service: "$JS.FC.>" }, { stream: "to.b.>" } ] }
      B { jetstream: enabled, users: [{ user: b, password: b }], imports: [
        { service: { account: A, subject: "$JS.API.${api}" }, to: "from.a.API.${api}" },
        { service: { account: A, subject: "$JS.FC.>" } }, { stream: { account: A, subject: "to.b.>" } } ] }
    }`,
  })
  const open = async (user) => {
    const connection = await connect({ servers: server.url, user, pass: user })
    running.unshift(() => connection.close())
    const ask = async (subject, body) => {
      const answer = (await connection.request(subject, body && JSON.stringify(body), { timeout: 20_000 })).json()
      assert.equal(answer.error, undefined)
      return answer
    }
    return {
      create: (config) => ask(`$JS.API.STREAM.CREATE.${config.name}`, config),
      remove: (name) => ask(`$JS.API.STREAM.DELETE.${name}`),
      info: (name) => ask(`$JS.API.STREAM.INFO.${name}`),
      update: (config) => ask(`$JS.API.STREAM.UPDATE.${config.name}`, config),
      consumers: async (name) => (await ask(`$JS.API.CONSUMER.LIST.${name}`)).consumers.map(({ config }) => config),
      hear: (subject) => connection.subscribe(subject, { max: 1 })[Symbol.asyncIterator]().next(),
      get: async (name, seq) => (await ask(`$JS.API.STREAM.MSG.GET.${name}`, { seq })).message,
      async publish(...subjects) {
        for (const subject of subjects) await ask(subject)
      },
      holds(name, count) {
        return waitFor(async () => (await this.info(name)).state.messages === count, `${count} in ${name}`, PATIENCE_MS)
      },
    }
  }
  running.push(() => server.stop())
  return [await open('a'), await open('b')]
}

test('a source follows an origin that is made anew, from its first message', async () => {
  const [a, b] = await accounts('CONSUMER.>')
  await a.create({ name: 'S', subjects: ['s.>'] })
  await a.publish(...Array(5).fill('s.old'))
  await b.create({ name: 'ALL', sources: [{ name: 'S', external: EXTERNAL }] })
  await b.holds('ALL', 5)
  await a.remove('S')
  await a.create({ name: 'S', subjects: ['s.>'] })
  await a.publish(...Array(8).fill('s.new'))
  await b.holds('ALL', 13)
  const [source] = (await b.info('ALL')).sources
  assert.equal([source.seq, source.lag, source.error], [8, 0, undefined])
  const [last, first] = await Promise.all([5, 6].map(async (seq) => atob((await b.get('ALL', seq)).hdrs)))
  const [, oldIdentity] = / 5 > > s\.old (\w{8})\r/.exec(last)
  const [, newIdentity] = / 1 > > s\.new (\w{8})\r/.exec(first)
  assert.is.not(oldIdentity, newIdentity)
})

test('a single transform is the filter that an export may insist on', async () => {
  const [a, b] = await accounts('CONSUMER.CREATE.S.*.s.a')
  await a.create({ name: 'S', subjects: ['s.>'] })
  await a.publish('s.a', 's.b', 's.a')
  const origin = (src) => ({ name: 'S', external: EXTERNAL, subject_transforms: [{ src, dest: 'copied' }] })
  await b.create({ name: 'ALL', sources: [origin('s.a')] })
  await b.create({ name: 'M', mirror: origin('s.a') })
  await b.create({ name: 'DENIED', mirror: origin('s.b') })
  await Promise.all([b.holds('ALL', 2), b.holds('M', 2)])
  assert.equal([(await b.get('ALL', 2)).subject, (await b.get('M', 3)).subject], ['copied', 'copied'])
  const denied = await b.info('DENIED')
  assert.is(denied.state.messages, 0)
  if (serverKind === 'midge') assert.match(denied.mirror.error.description, /nobody answers on .*\.s\.b$/)
})

for (const [retention, role, name, settings] of [
  ['workqueue', 'mirror', 'JS_MIRROR_HgynGWvd', ''],
  ['interest', 'src', 'JS_SRC_3YgYY5xV', 'feature_flags { js_ack_fc_v2: true }'],
]) {
  test(`a ${retention} origin feeds a ${role} through a durable consumer, which goes when the copying ends`, async () => {
    const [a, b] = await accounts('CONSUMER.>', settings)
    const origin = { name: 'S', external: EXTERNAL }
    await a.create({ name: 'S', subjects: ['s.>'], retention })
    await b.create({ name: 'C', ...(role === 'mirror' ? { mirror: origin } : { sources: [origin] }) })
    const config = await waitFor(async () => (await a.consumers('S'))[0], 'the consumer', PATIENCE_MS)
    assert.is(config.durable_name, name)
    assert.equal([config.ack_policy, config.sourcing, config.direct], ['flow_control', true, undefined])
    assert.equal([config.metadata[`_nats.${role}.stream`], config.metadata[`_nats.${role}.acc`]], ['C', 'B'])

    await a.publish('s.a', 's.b', 's.c')
    await Promise.all([b.holds('C', 3), a.holds('S', 0)])
    await b.update({ name: 'C', subjects: ['c'] })
    await waitFor(async () => (await a.consumers('S')).length === 0, 'the consumer to go', PATIENCE_MS)
    await b.publish('c')
    assert.is((await b.info('C')).state.last_seq, 4)
  })
}

test('with js_api_reply_v2 the reply subject says whose request it is', async () => {
  const [, b] = await accounts('CONSUMER.>', 'feature_flags { js_api_reply_v2: true }')
  const request = b.hear('from.a.API.>')
  await b.create({ name: 'C', mirror: { name: 'S', external: EXTERNAL } })
  const { reply } = (await request).value
  assert.match(reply, /^\$JSC\.R\.a\.\w{8}\.S\.JS_MIRROR_\w{8}\.\w+$/)
})

test.run()
