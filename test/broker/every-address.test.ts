import { createServer } from 'node:net'

import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { listen } from '../../src/broker/listeners/listen.js'

const test = suite('listening addresses')

/** The host that Node is asked for. The server itself stays on loopback. */
async function hostAskedFor(host) {
  const server = createServer()
  const reallyListen = server.listen.bind(server)
  let asked
  server.listen = (options) => ((asked = options), reallyListen({ ...options, host: '127.0.0.1' }))
  await listen(server, host, -1)
  server.close()
  return asked.host
}

test('0.0.0.0 leaves the choice to Node, which takes IPv4 and IPv6; any other address is kept', async () => {
  assert.is(await hostAskedFor('0.0.0.0'), undefined)
  for (const host of ['127.0.0.1', '::1', '::']) assert.is(await hostAskedFor(host), host)
})

test.run()
