import { once } from 'node:events'
import { createServer } from 'node:net'

import { createUser } from '@nats-io/nkeys'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { newAuthority } from '../support/certificates.js'
import { cliFor } from '../support/cli.js'
import { SAVED_FORMS, scratchFile } from '../support/saved-forms.js'
import { startServer } from '../support/server.js'

const test = suite('connecting')
const key = createUser()
let server, midge

test.before(async () => {
  server = await startServer({
    jetstream: false,
    config: `
      websocket { host: 127.0.0.1, port: -1, no_tls: true }
      authorization { timeout: 30, users: [
        { user: ann, password: "p@ss" }
        { user: guest, password: guest, permissions: { publish: "open.>", subscribe: ["open.>", "_INBOX.>"] } }
        { nkey: ${key.getPublicKey()} }
      ] }`,
  })
  midge = cliFor(server)
})
test.after(() => server.stop())

test('credentials come from flags, variables, the URL, a file or a context', async () => {
  const seedFile = scratchFile('user.nk', SAVED_FORMS['UTF-16 from PowerShell'](`${Buffer.from(key.getSeed())}\n`))
  await midge.ok('--user ann --password p@ss rtt')
  await midge.ok('rtt', { env: { NATS_USER: 'ann', NATS_PASSWORD: 'p@ss' } })
  await midge.ok(`rtt -s ann:p%40ss@127.0.0.1:${server.port}`)
  await midge.ok(`rtt -s ${server.websocketUrl} --user ann --password p@ss`)
  await midge.ok(['context', 'add', 'keyed', '--nkey', seedFile])
  await midge.ok('rtt --context keyed')
})

test('a damaged seed and a secret store that midge does not run are named', async () => {
  assert.match((await midge.call(`rtt --seed SU${'A'.repeat(56)}`)).stderr, 'the nkey seed is damaged')
  assert.match((await midge.call('rtt --creds op://vault/item')).stderr, 'env://VARIABLE')
})

test('TLS takes an authority and a client certificate, before or after INFO', async () => {
  const authority = await newAuthority()
  const own = await authority.issue('CN=server', [{ type: 'ip', value: '127.0.0.1' }])
  const client = await authority.issue('CN=client')
  const identity = ['--tlscert', client.certFile, '--tlskey', client.keyFile]
  for (const first of [[], ['--tlsfirst']]) {
    const config = `tls { ${own.config}, ca_file: '${authority.certFile}', verify: true, timeout: 30, handshake_first: ${first.length > 0} }`
    const secure = await startServer({ jetstream: false, config })
    const info = (...flags) => cliFor(secure).call(['rtt', ...first, ...flags])
    const results = [
      await info(...identity, '--tlsca', authority.certFile),
      await info(...identity),
      await info('--tlsca', authority.certFile),
    ]
    await secure.stop()
    assert.equal(
      results.map(({ code }) => code),
      [0, 1, 1],
    )
    assert.match(results[1].stderr, /not trusted\n.*--tlsca/)
    assert.match(results[2].stderr, '--tlscert')
  }
})

test('a refusal says what is missing or wrong', async () => {
  assert.match((await midge.call('rtt')).stderr, /it needs credentials\nGive --user/)
  const { code, stderr } = await midge.call('rtt --user ann --password hunter2')
  assert.is(code, 1)
  assert.match(stderr, 'refused the credentials')
  assert.not.match(stderr, 'hunter2')
})

test('a server that is full says so at once', async () => {
  const full = await startServer({ jetstream: false, config: 'max_connections: 1' })
  const first = cliFor(full).begin('sub a')
  await first.printed('Subscribing')
  const { stderr } = await cliFor(full).call('rtt --timeout 1h')
  await first.stop()
  await full.stop()
  assert.match(stderr, /maximum connections exceeded|closed the connection|ECONNRESET|EPIPE/)
})

test('a permission that is denied fails the command', async () => {
  for (const line of ['pub closed x', 'pub closed x --count 100', 'sub closed', 'req closed x', 'reply closed']) {
    const { code, stdout, stderr } = await midge.call(`${line} --user guest --password guest --json`)
    assert.equal([code, JSON.parse(stdout).error.code], [1, 'permission_denied'], line)
    assert.not.match(stderr, 'Published')
  }
})

test('a port that accepts and says nothing does not hang the process, nor does completion', async () => {
  const silent = createServer((socket) => socket.on('error', () => {}).resume())
  await once(silent.listen(0, '127.0.0.1'), 'listening')
  const env = { NATS_URL: `127.0.0.1:${silent.address().port}` }
  const [pub, completion] = await Promise.all([
    midge.run('pub a b --timeout 100ms', { env }),
    midge.run(['completion', 'bash', '--line=midge stream info '], { env }),
  ])
  await once(silent.close(), 'close')
  assert.is(pub.code, 1)
  assert.match(pub.stderr, 'no NATS server answered within 100ms')
  assert.is(completion.stdout, '')
})

test.run()
