import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { startBroker } from '../../src/index.js'
import { Wire } from '../scenarios/player/wire.js'
import { scratchFolder } from '../support/scratch.js'
import { waitFor } from '../support/wait.js'

async function withClients(body) {
  const broker = await startBroker({ storeDir: scratchFolder() })
  const errors = []
  const [busy, other] = await Promise.all([1, 2].map(() => Wire.open(broker.port, (error) => errors.push(error))))
  let lastInbox = 0
  const request = (subject, payload = '') =>
    new Promise((resolve) => {
      const reply = `other.${++lastInbox}`
      other.subscribe(reply, (message) => resolve(JSON.parse(message.payload)))
      other.publish(subject, payload, { reply })
    })
  try {
    await request('$JS.API.STREAM.CREATE.S', '{"name":"S","subjects":["s"],"allow_direct":true}')
    await body(busy, request)
    assert.equal(errors, [])
  } finally {
    busy.close()
    other.close()
    await broker.close()
  }
}

test('130,000 publishes in flight are all answered in order, while another client is served', () =>
  withClients(async (busy, request) => {
    const count = 130_000
    let answered = 0
    let inOrder = 0
    busy.subscribe('acks', ({ payload }) => (inOrder += Number(JSON.parse(payload).seq === ++answered)))
    busy.socket.write(`PUB s acks 128\r\n${'x'.repeat(128)}\r\n`.repeat(count))
    const seen = []
    await waitFor(async () => {
      seen.push((await request('$JS.API.STREAM.INFO.S')).state.messages)
      return answered === count
    })
    assert.is(inOrder, count)
    assert.ok(
      seen.some((messages) => messages > 0 && messages < count),
      'no request was answered during the flood',
    )
  }))

const largeReads = {
  'a pull': ['$JS.API.CONSUMER.MSG.NEXT.S.C', '{"batch":750,"no_wait":true}', '404 No Messages'],
  'a direct get': ['$JS.API.DIRECT.GET.S', '{"seq":1,"batch":750,"max_bytes":1000000000}', '204 EOB'],
}

for (const [name, [subject, body, lastStatus]] of Object.entries(largeReads)) {
  test(`${name} of more than a connection may have pending waits for the socket`, () =>
    withClients(async (busy, request) => {
      const count = 80
      const payload = Buffer.alloc(1024 * 1024)
      await Promise.all(Array.from({ length: count }, () => request('s', payload)))
      await request('$JS.API.CONSUMER.CREATE.S.C', '{"stream_name":"S","config":{"durable_name":"C"}}')
      const statuses = []
      busy.subscribe('in', ({ status }) => statuses.push(status))
      busy.publish(subject, body, { reply: 'in' })
      await waitFor(() => statuses.at(-1))
      assert.equal(statuses, [...Array(count).fill(''), lastStatus])
    }))
}

test.run()
