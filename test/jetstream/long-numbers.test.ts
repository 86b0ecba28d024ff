import * as assert from 'uvu/assert'

import { scratchFolder } from '../support/scratch.js'
import { rigSuite } from './rig.js'

const test = rigSuite('settings that a double cannot hold')
const [ODD, ROUNDED] = ['9007199254740993', '9007199254740992']

const stream = (n) => `{"name":"S","max_msgs":${n},"max_age":${n},"consumer_limits":{"max_ack_pending":${n}},
  "sources":[{"name":"ORIGIN","opt_start_seq":${n}}]}`
const consumer = (n, action = '') => `{"stream_name":"S","action":"${action}",
  "config":{"durable_name":"C","ack_policy":"explicit","max_deliver":${n},"max_ack_pending":5,"backoff":[1000000000,${n}]}}`

const ask = async (rig, subject, body = '') => (await rig.request(`$JS.API.${subject}`, body)).text
const count = (text, digits) => text.split(digits).length - 1

async function withBoth(open) {
  const rig = await open({ storeDir: scratchFolder() })
  await rig.addStream('ORIGIN')
  assert.is(count(await ask(rig, 'STREAM.CREATE.S', stream(ODD)), ODD), 4)
  assert.is(count(await ask(rig, 'CONSUMER.CREATE.S.C', consumer(ODD)), ODD), 2)
  return rig
}

async function assertShown(rig, digits) {
  const configOf = async (subject) => /"config":(.*?),"(created|state|delivered)"/.exec(await ask(rig, subject))[1]
  assert.equal(
    [count(await configOf('STREAM.INFO.S'), digits), count(await configOf('CONSUMER.INFO.S.C'), digits)],
    [4, 2],
  )
}

test('they keep every digit through a restart, and an update may change only the last', async (open) => {
  const rig = await withBoth(open)
  await rig.restart()
  await assertShown(rig, ODD)
  await ask(rig, 'STREAM.UPDATE.S', stream(ROUNDED))
  await ask(rig, 'CONSUMER.CREATE.S.C', consumer(ROUNDED))
  await rig.restart()
  await assertShown(rig, ROUNDED)
})

test('they keep every digit through a backup', async (open) => {
  const rig = await withBoth(open)
  const chunks = rig.listen('backup', ({ reply }) => reply && rig.bus.publish(reply))
  assert.is(count(await ask(rig, 'STREAM.SNAPSHOT.S', '{"deliver_subject":"backup"}'), ODD), 4)
  await rig.settle()
  await rig.api('STREAM.DELETE.S')
  const { deliver_subject: subject } = JSON.parse(await ask(rig, 'STREAM.RESTORE.S', `{"config":${stream(ODD)}}`))
  for (const { payload } of chunks) await rig.request(subject, payload)
  await assertShown(rig, ODD)
})

test('a client that rounds them may still create the same again', async (open) => {
  const rig = await withBoth(open)
  assert.not.match(await ask(rig, 'STREAM.CREATE.S', stream(ROUNDED)), '"error"')
  assert.not.match(await ask(rig, 'CONSUMER.CREATE.S.C', consumer(ROUNDED, 'create')), '"error"')
  await assertShown(rig, ODD)
})

test('one in a request that is nested too deep is invalid JSON', async (open) => {
  const body = `{"name":"S","max_msgs":${'['.repeat(100_000)}${ODD}${']'.repeat(100_000)}}`
  assert.is(JSON.parse(await ask(await open(), 'STREAM.CREATE.S', body)).error.err_code, 10025)
})

test.run()
