import { writeFileSync } from 'node:fs'

import * as assert from 'uvu/assert'

import { ManualClock } from '../../src/timers/manual-clock.js'
import { newKey } from '../support/keys.js'
import { attempt, brokerWith, logIn, nextMessage, REFUSED, request, tidySuite } from '../support/login.js'
import { scratchFile } from '../support/saved-forms.js'

const test = tidySuite('requests to and from a broker in a program')
const SYS = { user: 'sys', pass: 'pw' }
const config = 'accounts { SYS { users: [{ user: sys, password: pw }] } }, system_account: SYS'

test('RELOAD reads configFile again, and says why if it is empty or there is none', async () => {
  const reloader = async (broker) => {
    const client = await logIn(broker, SYS)
    return async () =>
      JSON.parse((await request(client, `$SYS.REQ.SERVER.${broker.id}.RELOAD`)).body).error?.description
  }
  assert.match(await (await reloader(await brokerWith(config)))(), 'without a configuration file')

  const configFile = scratchFile('a.conf', config)
  const broker = await brokerWith(undefined, { configFile })
  const reload = await reloader(broker)
  writeFileSync(configFile, '')
  assert.match(await reload(), 'is empty')
  writeFileSync(configFile, `${config}, max_payload: 2000`)
  assert.is(await reload(), undefined)
  assert.is((await logIn(broker, SYS)).info.max_payload, 2000)
})

test('a callout waits for exactly its timeout, and not past the end of the broker', async () => {
  const connectionClock = new ManualClock()
  const broker = await brokerWith(
    `authorization { user: sys, password: pw, timeout: 5, auth_callout { issuer: ${newKey('account').publicKey}, auth_users: [sys] } }`,
    { connectionClock },
  )
  const service = await logIn(broker, SYS)
  await service.exchange('SUB $SYS.REQ.USER.AUTH 1\r\n')
  const first = attempt(broker)
  await nextMessage(service)
  await connectionClock.advance(4999)
  assert.is(broker.connections.size, 2)
  await connectionClock.advance(1)
  assert.is(await first, REFUSED)
  assert.match(broker.logged(), 'none answered within 5s')

  const second = attempt(broker)
  await nextMessage(service)
  await broker.close()
  assert.is.not(await second, 'in')
  assert.is(connectionClock.pendingTimers, 0)
})

test.run()
