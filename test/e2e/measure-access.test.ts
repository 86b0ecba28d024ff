import { writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { createUser } from '@nats-io/nkeys'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { newAuthority } from '../support/certificates.js'
import { cliFor } from '../support/cli.js'
import { scratchFolder } from '../support/scratch.js'
import { startServer } from '../support/server.js'

const test = suite('measuring behind TLS and credentials')
let server, authority, client, seedFile

test.before(async () => {
  authority = await newAuthority()
  client = await authority.issue('CN=client')
  const own = await authority.issue('CN=server', [{ type: 'dns', value: 'localhost' }])
  const user = createUser()
  seedFile = join(scratchFolder(), 'user.nk')
  writeFileSync(seedFile, user.getSeed())
  server = await startServer({
    config: `
      tls { ${own.config}, ca_file: '${authority.certFile}', verify: true, timeout: 30 }
      websocket { listen: '127.0.0.1:-1', no_tls: true }
      authorization { timeout: 30, users: [{ nkey: ${user.getPublicKey()}, permissions: { publish: { deny: 'closed' } } }] }`,
  })
})

test.after(() => server.stop())

const overTls = () =>
  `-s tls://localhost:${server.port} --tlsca ${authority.certFile} --tlscert ${client.certFile} --tlskey ${client.keyFile} --nkey ${seedFile}`

test('the load connections use a client certificate and an nkey, and WebSocket', async () => {
  for (const way of [overTls(), `-s ${server.websocketUrl} --nkey ${seedFile}`]) {
    const { received, lost } = await cliFor(server).json(`bench --msgs 2000 ${way}`)
    assert.equal([received, lost], [2000, 0], way)
  }
})

test('a subject that may not be published to ends the run with the reason', async () => {
  const { code, stderr } = await cliFor(server).call(
    `bench closed --msgs 10 -s ${server.websocketUrl} --nkey ${seedFile}`,
  )
  assert.is(code, 1)
  assert.match(stderr, /error: The server said: Permissions Violation for Publish to "closed"/)
})

test("stress checks the server's name through its proxy", async () => {
  const file = join(scratchFolder(), 'delayed.json')
  writeFileSync(
    file,
    JSON.stringify({
      timeout: '20s',
      producers: [{}],
      phases: [{ duration: '20ms', faults: [{ kind: 'delay', latency: '1ms' }] }],
    }),
  )
  const { sent, acknowledged } = await cliFor(server).json(`stress ${file} ${overTls()}`)
  assert.is(acknowledged, sent)
})

test.run()
