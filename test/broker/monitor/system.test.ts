import { connect } from '@nats-io/transport-node'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { Broker } from '../../../src/broker/broker.js'
import { ManualClock } from '../../../src/timers/manual-clock.js'
import { rawClient, connectLine } from '../../support/raw-client.js'
import { waitFor } from '../../support/wait.js'

const cleanUps = []
test.after.each(async () => {
  for (const step of cleanUps.splice(0).reverse()) await step()
})

async function start(config = undefined) {
  const broker = await Broker.start({ name: 'north', config })
  cleanUps.push(() => broker.close())
  async function join(options = {}) {
    const nc = await connect({ servers: broker.url, reconnect: false, ...options })
    cleanUps.push(() => nc.close())
    const ask = (subject, body = '') =>
      nc.request(`$SYS.REQ.${subject}`, body, { timeout: 30_000 }).then(
        (reply) => reply.json(),
        (error) => (error.isNoResponders?.() ? 'no responders' : Promise.reject(error)),
      )
    async function hear(subject) {
      const heard = []
      nc.subscribe(subject, { callback: (_, message) => heard.push(message) })
      await nc.flush()
      return heard
    }
    return { nc, ask, hear }
  }
  return { broker, join }
}

test('without accounts every client may ask, however it logs in', async () => {
  const logins = [
    [undefined, {}],
    ['authorization { token: t0ken }', { token: 't0ken' }],
    ['authorization { user: ann, password: pw }', { user: 'ann', pass: 'pw' }],
  ]
  for (const [config, login] of logins) {
    const { ask } = await (await start(config)).join(login)
    assert.is((await ask('SERVER.PING.VARZ')).data.connections, 1)
  }
})

test('users from a list may differ in what they may see, so none of them sees the whole server', async () => {
  const { ask } = await (
    await start('authorization { users: [{ user: ann, password: pw }] }')
  ).join({ user: 'ann', pass: 'pw' })
  assert.is(await ask('SERVER.PING.JSZ'), 'no responders')
  assert.is((await ask('SERVER.PING.CONNZ')).data.total, 1)
})

test('once an account is configured, the global account sees only itself', async () => {
  const { broker, join } = await start('authorization { user: ann, password: pw }')
  const ann = await join({ user: 'ann', pass: 'pw' })
  const heard = await ann.hear('$SYS.ACCOUNT.>')
  await broker.reload({
    name: 'north',
    config: `authorization { users: [{ user: ann, password: pw }] }
      accounts { OPS { users: [{ user: ops, password: pw }] } }
      system_account: OPS`,
  })
  const ops = await join({ user: 'ops', pass: 'pw' })
  const stranger = await rawClient(broker.port)
  stranger.send(connectLine({ user: 'ops', pass: 'wrong' }))
  await stranger.readToEnd()

  assert.is(await ann.ask('SERVER.PING.VARZ'), 'no responders')
  const { data } = await ann.ask('SERVER.PING.CONNZ', '{"state":2,"auth":true}')
  assert.equal(
    data.connections.map((one) => one.authorized_user),
    ['ann'],
  )
  assert.equal(heard, [])
  assert.is((await ops.ask('SERVER.PING.CONNZ', '{"state":2}')).data.total, 3)
})

test('without accounts, events reach subscribers to $SYS and never a subscriber to >', async () => {
  const { join } = await start()
  const watcher = await join()
  const [everything, system] = [await watcher.hear('>'), await watcher.hear('$SYS.ACCOUNT.*.*')]
  await (await join({ name: 'visitor' })).nc.close()
  await waitFor(() => system.length === 2)
  assert.equal(
    system.map(({ subject }) => subject),
    ['$SYS.ACCOUNT.$G.CONNECT', '$SYS.ACCOUNT.$G.DISCONNECT'],
  )
  assert.equal(everything, [])
})

test('lame duck mode and shutdown are announced', async () => {
  const { broker, join } = await start()
  const heard = await (await join()).hear('$SYS.SERVER.*.*')
  broker.enterLameDuck()
  await broker.close()
  const kinds = () => heard.map(({ subject }) => subject.split('.')[3]).filter((kind) => kind !== 'STATSZ')
  await waitFor(() => kinds().length === 2)
  assert.equal(kinds(), ['LAMEDUCK', 'SHUTDOWN'])
})

test('bad requests get the cause, and what is not implemented is refused by name', async () => {
  const { ask } = await (await start()).join()
  const error = async (subject, body = '') => Object.values((await ask(subject, body)).error).join(' ')
  assert.is(await error('SERVER.PING.CONNZ', '{x'), '400 the request is not valid JSON')
  assert.is(await error('SERVER.PING.CONNZ', '7'), '400 the options must be a JSON object')
  assert.is(await error('SERVER.PING.CONNZ', '{"limit":"1"}'), '400 limit must be an integer')
  assert.is(await error('SERVER.PING.CONNZ', '['.repeat(70_000)), '400 the request is larger than 64 KiB')
  assert.is(await error('SERVER.PING.PROFILEZ'), '501 midge does not support PROFILEZ')
  assert.is(await error('ACCOUNT.NOBODY.INFO'), '500 Account NOBODY does not exist')
  assert.is(await ask('SERVER.PING.NONSENSE'), 'no responders')
  assert.is(await ask('SERVER.OTHER.VARZ'), 'no responders')
})

test('no password or token appears in any report or event', async () => {
  const logins = [
    ['authorization { token: hunter2 }', { auth_token: 'hunter2' }, { token: 'hunter2' }, { auth_token: 'hunter2x' }],
    [
      'authorization { user: ann, password: hunter2 }',
      { user: 'ann', pass: 'hunter2', jwt: 'hunter2', sig: 'hunter2' },
      { user: 'ann', pass: 'hunter2' },
      { user: 'ann', pass: 'hunter2x' },
    ],
  ]
  for (const [config, right, login, wrong] of logins) {
    const { broker, join } = await start(`http: "127.0.0.1:-1"\n${config}`)
    const watcher = await join(login)
    const events = await watcher.hear('$SYS.*.*.>')
    ;(await rawClient(broker.port, right)).close()
    const stranger = await rawClient(broker.port)
    stranger.send(connectLine(wrong))
    await stranger.readToEnd()
    await waitFor(() => ['DISCONNECT', 'AUTH.ERR'].every((end) => events.some(({ subject }) => subject.endsWith(end))))

    const pages = [
      'varz',
      'connz?auth=1&state=all&subs=detail',
      'subsz?subs=1',
      'jsz?consumers=1',
      'accountz?acc=$G',
      'accstatz',
      'metrics',
    ]
    const texts = [
      ...(await Promise.all(pages.map(async (page) => (await fetch(`${broker.monitor.url}/${page}`)).text()))),
      JSON.stringify([await watcher.ask('USER.INFO'), await watcher.ask('SERVER.PING')]),
      ...events.map((event) => event.string()),
    ]
    assert.match(texts[1], 'Authentication Failure')
    for (const text of texts) assert.not.match(text, 'hunter2')
  }
})

test('a STATSZ heartbeat goes out every ten seconds, until the broker closes', async () => {
  const { broker, join } = await start()
  const clock = new ManualClock()
  broker.monitor.events.startHeartbeat(clock)
  const { nc, hear } = await join()
  const heard = await hear(`$SYS.SERVER.${broker.id}.STATSZ`)
  const countAfter = async (duration) => {
    await clock.advance(duration)
    await nc.flush()
    return heard.length
  }
  assert.equal([await countAfter('9s'), await countAfter('1s'), await countAfter('20s')], [0, 1, 3])
  const [first, second] = heard.map((message) => message.json())
  assert.equal([first.server.name, first.server.id, first.statsz.connections], ['north', broker.id, 1])
  assert.ok(second.server.seq > first.server.seq)
  await broker.close()
  assert.is(clock.pendingTimers, 0)
})

test.run()
