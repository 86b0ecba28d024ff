import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { rawClient } from '../support/raw-client.js'
import { startServer } from '../support/server.js'
import { waitFor } from '../support/wait.js'

test('-V logs each operation as the client wrote it', async () => {
  const server = await startServer({ jetstream: false, args: ['-V'] })
  const client = await rawClient(server.port, {})
  const operations = ['SUB a 1', 'SUB a workers 2', 'UNSUB 1', 'UNSUB 2 5', 'PUB b 0', 'PUB b inbox 0']
  await client.exchange(operations.map((line) => `${line}\r\n${line.startsWith('PUB') ? '\r\n' : ''}`).join(''))
  await waitFor(() => server.log().includes('[PUB b inbox 0]'))
  client.close()
  await server.stop()
  assert.equal(server.log().match(/(?<=<<- \[)(SUB|UNSUB|PUB) [^\]]*/g), operations)
})

test.run()
