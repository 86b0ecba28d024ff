import { connect, headers } from '@nats-io/transport-node'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { serverKind, startServer } from '../support/server.js'
import { waitFor } from '../support/wait.js'

const HOW_TO_RAISE = /limit of 96 MiB.*NODE_OPTIONS=--max-old-space-size=192/

const test = suite('A small heap')
const running = []
test.after.each(async () => {
  for (const stop of running.splice(0)) await stop()
})

async function open(options = {}) {
  const server = await startServer({ env: { NODE_OPTIONS: '--max-old-space-size=96' }, args: ['-m', '-1'], ...options })
  const nc = await connect({ servers: server.url, reconnect: false })
  running.push(
    () => nc.close(),
    () => server.stop('SIGKILL'),
  )
  const ask = async (subject, body = '', more = {}) =>
    (await nc.request(subject, body, { timeout: 60_000, ...more })).json()
  const api = (subject, body) => ask(`$JS.API.${subject}`, body && JSON.stringify(body))
  const page = (name) => fetch(`${server.monitorUrl}/${name}`)
  /** Sends in rounds until `count` are stored or one is refused, and returns the refusal. */
  async function flood(count, send) {
    for (let index = 0; index < count;) {
      const answers = await Promise.all(Array.from({ length: 200 }, () => send(index++)))
      const refused = answers.find(({ error }) => error)
      if (refused) return refused.error
    }
    return undefined
  }
  return { server, nc, ask, api, page, flood }
}

function withHeaders(fields) {
  const block = headers()
  for (const [name, value] of Object.entries(fields)) block.set(name, value)
  return { headers: block }
}

const longSubject = (index) => `s.${String(index).padStart(3000, 'k')}`

test('remembered ids do not keep their header blocks, nor transformed subjects their originals', async () => {
  const { api, ask, flood } = await open()
  await api('STREAM.CREATE.S', { name: 'S', subjects: ['s.>'], max_msgs: 10, storage: 'memory' })
  const Filler = 'x'.repeat(60_000)
  const identified = (index) => ask('s.a', '', withHeaders({ 'Nats-Msg-Id': String(index).padStart(40, 'i'), Filler }))
  assert.equal(await flood(2000, identified), undefined)
  assert.ok((await identified(0)).duplicate)

  const transform = { src: 't.*.*', dest: '{{wildcard(1)}}' }
  await api('STREAM.CREATE.T', { name: 'T', subjects: ['t.>'], storage: 'memory', subject_transform: transform })
  assert.equal(
    await flood(20_000, (index) => ask(`t.${String(index).padStart(20, 'k')}.${Filler.slice(0, 3900)}`)),
    undefined,
  )
})

if (serverKind === 'midge') {
  test('near its limit it refuses growth, goes on serving, opens again and recovers', async () => {
    const first = await open()
    await first.api('STREAM.CREATE.S', { name: 'S', subjects: ['s.>'] })
    const refusal = await first.flood(100_000, (index) => first.ask(longSubject(index)))
    assert.equal([refusal.code, refusal.err_code], [503, 10077])
    assert.match(refusal.description, HOW_TO_RAISE)
    await waitFor(() => HOW_TO_RAISE.test(first.server.log()), 'the warning')
    const { state } = await first.api('STREAM.INFO.S')
    assert.ok(state.messages > 10_000)
    await first.server.stop('SIGKILL')

    const { api, ask, page } = await open({ storeDir: first.server.storeDir })
    assert.equal((await api('STREAM.INFO.S')).state, state)
    // A new process may have a little more room.
    const fresh = await waitFor(
      async () => (await ask(longSubject(1e6 + state.messages++))).error,
      'a refusal',
      120_000,
    )
    assert.match(fresh.description, HOW_TO_RAISE)
    const health = await page('healthz')
    assert.equal([health.status, (await page('healthz?js-enabled-only=true')).status], [503, 200])
    assert.match((await health.json()).error, HOW_TO_RAISE)
    assert.match(await (await page('metrics')).text(), /^midge_heap_full 1$/m)

    const consumer = (config) => api('CONSUMER.CREATE.S.C', { stream_name: 'S', config })
    const refused = [
      await ask(longSubject(1), '', withHeaders({ 'Nats-Msg-Id': 'a' })),
      await api('STREAM.CREATE.T', { name: 'T' }),
      await consumer({ durable_name: 'C' }),
    ]
    for (const { error } of refused) assert.match(error.description, HOW_TO_RAISE)
    const served = [
      await ask(longSubject(1)),
      await api('STREAM.MSG.GET.S', { seq: 2 }),
      await consumer({ name: 'C' }),
      await api('STREAM.MSG.DELETE.S', { seq: 2, no_erase: true }),
      await api('STREAM.PURGE.S', { keep: 100 }),
    ]
    for (const { error } of served) assert.equal(error, undefined)
    await waitFor(async () => !(await ask('s.new')).error, 'room again', 120_000)
    assert.is((await page('healthz')).status, 200)
  })

  test('a flood of subscriptions is refused, and another client is still served', async () => {
    const { server, nc } = await open()
    let refusal
    for (let index = 0; !refusal && !nc.isClosed() && index < 100_000;) {
      for (let left = 500; left > 0; left--) nc.subscribe(longSubject(index++), { callback() {} })
      await nc.flush().catch(() => {})
      refusal = /subscriptions are refused.*/.exec(server.log())?.[0]
    }
    assert.match(refusal, HOW_TO_RAISE)
    const other = await connect({ servers: server.url })
    running.push(() => other.close())
    assert.is((await other.request('$JS.API.INFO', '', { timeout: 60_000 })).json().streams, 0)
  })
}

test.run()
