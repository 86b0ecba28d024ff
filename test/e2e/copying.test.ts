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
async function accounts(api) {
  const server = await startServer({
    config: `accounts {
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

test.run()
