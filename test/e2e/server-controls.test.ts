import { writeFileSync } from 'node:fs'

import * as assert from 'uvu/assert'

import { attempt, logIn, REFUSED, request, serverWith, tidySuite } from '../support/login.js'

const test = tidySuite('reload, kick and lame duck by request')
const configWith = (password) => `
  accounts {
    SYS { users: [{ user: sys, password: pw }] }
    APP { users: [{ user: app, password: ${password} }] }
  }
  system_account: SYS`
const [SYS, APP] = [
  { user: 'sys', pass: 'pw' },
  { user: 'app', pass: 'old' },
]

const send = (client, name, body = '') => request(client, `$SYS.REQ.SERVER.${client.info.server_id}.${name}`, body)
const ask = async (client, name, body = {}) => JSON.parse((await send(client, name, JSON.stringify(body))).body)

test('RELOAD reads the file again, and answers with the cause if it is bad', async () => {
  const server = await serverWith(configWith('old'))
  const system = await logIn(server, SYS)
  const digest = async () => (await ask(system, 'VARZ')).data.config_digest
  const before = await digest()

  writeFileSync(server.configFile, `${configWith('new')}\nprot: 1`)
  const { error } = await ask(system, 'RELOAD')
  assert.is(error.code, 500)
  assert.match(error.description, /:7:.*unknown.*"prot"/)
  assert.equal([await attempt(server, APP), await digest()], ['in', before])

  writeFileSync(server.configFile, configWith('new'))
  assert.equal(Object.keys(await ask(system, 'RELOAD')), ['server'])
  assert.equal([await attempt(server, APP), await attempt(server, { ...APP, pass: 'new' })], [REFUSED, 'in'])
  assert.is.not(await digest(), before)
})

test('KICK closes one client, and LDM tells one to move', async () => {
  const server = await serverWith(configWith('old'))
  const [system, kicked, moved] = [await logIn(server, SYS), await logIn(server, APP), await logIn(server, APP)]
  assert.is((await ask(system, 'KICK', { cid: kicked.info.client_id })).error, undefined)
  assert.is(await kicked.readToEnd(), '')
  const { data } = await ask(system, 'CONNZ', { state: 1 })
  assert.equal(
    data.connections.map(({ reason }) => reason),
    ['Kicked'],
  )

  assert.is((await ask(system, 'LDM', { cid: moved.info.client_id })).error, undefined)
  await moved.readThrough('"ldm":true')
  assert.is(await moved.exchange().then(() => 'still here'), 'still here')

  const old = await logIn(server, { ...APP, protocol: 0 })
  const refusals = [await ask(system, 'KICK', { cid: 999 }), await ask(system, 'LDM', { cid: old.info.client_id })]
  assert.equal(
    refusals.map(({ error }) => `${error.code} ${error.description}`),
    [
      '500 no such client or leafnode id',
      '500 client does not support Lame Duck Mode or is not ready to receive the notification',
    ],
  )
})

test('nobody outside the system account may, also where there is none', async () => {
  for (const [config, login] of [
    [configWith('old'), APP],
    ['', {}],
    ['authorization { token: t }', { auth_token: 't' }],
  ]) {
    const client = await logIn(await serverWith(config), login)
    for (const name of ['RELOAD', 'KICK', 'LDM']) {
      assert.match((await send(client, name, `{"cid":${client.info.client_id}}`)).headers, '503', name)
    }
  }
})

test.run()
