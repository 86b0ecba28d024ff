// A scenario cannot see these, since its own connection closes before the server stops.
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { rawClient } from '../support/raw-client.js'
import { startServer } from '../support/server.js'

const test = suite('shutdown')

const publish = (subject, reply, body) => `PUB ${subject} ${reply} ${body.length}\r\n${body}\r\n`

for (const signal of ['SIGINT', 'SIGTERM']) {
  test(`${signal} ends each waiting pull with what it is still owed, and tells a push consumer nothing`, async () => {
    const server = await startServer()
    const client = await rawClient(server.port, { headers: true })
    const api = (subject, body = {}) => {
      client.send(publish(`$JS.API.${subject}`, 'api', JSON.stringify(body)))
      return client.readThrough('}\r\n')
    }
    await client.exchange('SUB api 1\r\nSUB pull.* 2\r\nSUB out 3\r\n')
    await api('STREAM.CREATE.S', { name: 'S' })
    await api('CONSUMER.CREATE.S.C', { stream_name: 'S', config: { durable_name: 'C' } })
    await api('CONSUMER.CREATE.S.P', { stream_name: 'S', config: { durable_name: 'P', deliver_subject: 'out' } })
    client.send(publish('$JS.API.CONSUMER.MSG.NEXT.S.C', 'pull.a', '{"batch":5}'))
    client.send(publish('$JS.API.CONSUMER.MSG.NEXT.S.C', 'pull.b', '{"batch":2,"max_bytes":900}'))
    while (!(await api('CONSUMER.INFO.S.C')).includes('"num_waiting":2'));

    await server.stop(signal)
    const status = (messages, bytes) =>
      `NATS/1.0 409 Server Shutdown\r\nNats-Pending-Messages: ${messages}\r\nNats-Pending-Bytes: ${bytes}\r\n\r\n\r\n`
    assert.equal((await client.readToEnd()).split(/(?=HMSG )/).sort(), [
      `HMSG pull.a 2 81 81\r\n${status(5, 0)}`,
      `HMSG pull.b 2 83 83\r\n${status(2, 900)}`,
    ])
  })
}

test.run()
