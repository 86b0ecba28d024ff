// natscli's monitoring commands against our broker, and our screen on a real terminal against both servers.

import { writeFileSync } from 'node:fs'

import { connect } from '@nats-io/transport-node'
import { execa } from 'execa'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { JetStreamApi } from '../../src/client/jetstream/api.js'
import { createConsumer } from '../../src/client/jetstream/consumers.js'
import { isolatedEnv, MIDGE } from '../support/cli.js'
import { seedStream } from '../support/jetstream-client.js'
import { peerPath } from '../support/peers.js'
import { scratchFile } from '../support/saved-forms.js'
import { startServer } from '../support/server.js'
import { closeTerminals, openTerminal } from '../support/terminal.js'

const KINDS = ['reference', 'midge']
const CONFIG = `server_name: north
http: "127.0.0.1:-1"
accounts {
  SYS { users: [{ user: sys, password: pw }] }
  APP { jetstream: enabled, users: [{ user: app, password: pw }] }
}
system_account: SYS`

const servers = {}
const clients = []
const envFor = (kind) =>
  isolatedEnv({
    NATS_URL: servers[kind].url,
    NATS_USER: 'sys',
    NATS_PASSWORD: 'pw',
    NATS_TIMEOUT: '30s',
    TERM: 'xterm-256color',
  })

test.before(async () => {
  for (const kind of KINDS) {
    servers[kind] = await startServer({ kind, config: CONFIG })
    const nc = await connect({ servers: servers[kind].url, user: 'app', pass: 'pw', name: 'shopfront' })
    clients.push(nc)
    nc.subscribe('offers.*')
    const api = new JetStreamApi(nc, { timeoutMs: 30_000 })
    await seedStream(api, 'ORDERS', Array(17).fill('new'))
    await createConsumer(api, 'ORDERS', { durable_name: 'LATE', ack_policy: 'explicit' })
  }
})

test.after(async () => {
  closeTerminals()
  for (const nc of clients) await nc.close()
  for (const kind of KINDS) await servers[kind].stop()
})

for (const kind of KINDS) {
  test(`nats server info, list, ping, report and check (${kind})`, async () => {
    const expectations = {
      'server info north': [/Server information for north/, /Auth Required: true/, /Maximum Payload: 1.0 MiB/],
      'server list 1': [/north +│.*│ yes +│ \d/],
      'server ping 1': [/1 replies/],
      'server report connections': [/shopfront +│ north +│.*│ APP +│/],
      'server report accounts': [/APP +│ 1 /],
      'server report jetstream': [/north +│ +│ 1 +│ 1 +│ 17 /],
      'server report health': [/ok \(200\)/],
      'server request subscriptions --detail --filter-account APP 1': [/offers\.\*/],
      'server account info APP': [/JetStream: true/],
      'server check server --name north --js-required --auth-required': [/^OK north/],
    }
    for (const [line, patterns] of Object.entries(expectations)) {
      const { all } = await execa(peerPath('bin/nats'), line.split(' '), {
        env: envFor(kind),
        extendEnv: false,
        all: true,
      })
      for (const pattern of patterns) assert.match(all, pattern, `nats ${line}\n${all}`)
    }
  })

  test(`nats server config reload and request kick (${kind})`, async () => {
    const nats = (...words) =>
      execa(peerPath('bin/nats'), ['server', ...words], { env: envFor(kind), extendEnv: false })
    const { url, configFile } = servers[kind]
    const victim = await connect({ servers: url, user: 'app', pass: 'pw', reconnect: false })
    const { server_id: id, client_id: cid } = victim.info
    await nats('request', 'kick', String(cid), id)
    await victim.closed()

    writeFileSync(configFile, CONFIG.replace('{ user: app,', '{ user: late, password: pw }, { user: app,'))
    await nats('config', 'reload', id, '--force')
    clients.push(await connect({ servers: url, user: 'late', pass: 'pw' }))
  })

  test(`nats top (${kind})`, async () => {
    const top = openTerminal(`"${peerPath('bin/nats')}" top north --subs --output=-`, envFor(kind))
    assert.is(await top.exitCode, 0, top.written())
    assert.match(top.written(), /Slow Consumers: 0[^]*shopfront.*offers\.\*/)
  })
}

test('midge top draws on a terminal, and gives it back after q, Ctrl-C and signals', async () => {
  const script = scratchFile(
    'top.sh',
    `sh -c 'echo "pid $$"; exec "$0" "$1" top' "${process.execPath}" "${MIDGE}"\necho "status $?"\nstty -a`,
  )
  const signal = (name) => (top) => process.kill(Number(/pid (\d+)/.exec(top.written())[1]), name)
  const endings = [
    ['reference', (top) => top.type('q'), 0, ''],
    ['midge', (top) => top.type('\x03'), 0, '1'],
    ['midge', signal('SIGTERM'), 0, ''],
    ['reference', signal('SIGALRM'), 128 + 14, ''],
  ]
  for (const [kind, end, status, NO_COLOR] of endings) {
    // Ink by itself draws nothing under CI.
    const top = openTerminal(`sh "${script}"`, { ...envFor(kind), CI: 'true', NO_COLOR })
    await top.expect('', 'nobody pulling')
    await top.expect('1/shop\r\r', 'offers.*')
    end(top)
    await top.exitCode
    const [screen, afterwards] = top.written().split('\x1b[?25h\x1b[?1049l')
    assert.match(afterwards, new RegExp(`status ${status}\\b[^]* echo `))
    assert.not.match(screen, '\x1b[3J', 'the scrollback was erased')
    // eslint-disable-next-line no-control-regex -- colours
    assert.is(/\x1b\[(3\d|90)[;m]/.test(screen), !NO_COLOR)
  }
})

test.run()
