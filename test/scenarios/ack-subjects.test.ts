// The form of an ack subject is a server's setting, which a scenario cannot choose.
import { connect, headers } from '@nats-io/transport-node'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { startServer } from '../support/server.js'

const test = suite('ack subjects')

/** Of the name `$G`. */
const ACCOUNT_HASH = 'szMpdrwD'

async function withStream(config, work) {
  const server = await startServer({ config })
  const connection = await connect({ port: server.port })
  const api = (subject, body = {}) =>
    connection.request(`$JS.API.${subject}`, JSON.stringify(body), { timeout: 10_000, noMux: true })
  const addConsumer = (settings) => api('CONSUMER.CREATE.S.C', { stream_name: 'S', config: { name: 'C', ...settings } })
  try {
    await api('STREAM.CREATE.S', { name: 'S' })
    for (const text of ['one', 'two', 'three']) await connection.request('S', text, { timeout: 10_000 })
    await work({ connection, api, addConsumer })
  } finally {
    await connection.close()
    await server.stop('SIGKILL')
  }
}

const LONG = 'feature_flags { js_ack_fc_v2: true }'

for (const [config, domain, address] of [
  ['', '_', 'S.C'],
  [LONG, '_', `_.${ACCOUNT_HASH}.S.C`],
  [`${LONG}\njetstream { domain: hub }`, 'hub', `hub.${ACCOUNT_HASH}.S.C`],
]) {
  test(`deliveries carry $JS.ACK.${address}, and acks count in either form`, () =>
    withStream(config, async ({ connection, api, addConsumer }) => {
      await addConsumer({ ack_policy: 'explicit' })
      const long = `${domain}.${ACCOUNT_HASH}.S.C`
      for (const [form, more] of [
        ['S.C', ''],
        [long, ''],
        [long, '.more'],
      ]) {
        const { reply } = await api('CONSUMER.MSG.NEXT.S.C', { batch: 1 })
        const numbers = reply.split('.').slice(-5).join('.')
        assert.is(reply, `$JS.ACK.${address}.${numbers}`)
        await connection.request(`$JS.ACK.${form}.${numbers}${more}`, '+ACK', { timeout: 10_000 })
      }
      assert.is((await api('CONSUMER.INFO.S.C')).json().ack_floor.stream_seq, 3)
    }))

  test(`flow control is answered on $JS.FC.${address}`, () =>
    withStream(config, async ({ connection, addConsumer }) => {
      const deliveries = connection.subscribe('out', { timeout: 10_000 })[Symbol.asyncIterator]()
      const next = async () => (await deliveries.next()).value
      await addConsumer({ ack_policy: 'flow_control', deliver_subject: 'out', max_ack_pending: 1 })
      assert.is((await next()).string(), 'one')
      const request = await next()
      assert.is(request.reply.replace(/\.\w+$/, ''), `$JS.FC.${address}`)
      const answer = headers()
      for (const name of ['Nats-Last-Stream', 'Nats-Last-Consumer']) answer.set(name, '1')
      request.respond('', { headers: answer })
      let message = await next()
      while (message.headers?.code === 100) message = await next()
      assert.is(message.string(), 'two')
    }))
}

test.run()
