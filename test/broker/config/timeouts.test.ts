import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { Duplex } from 'node:stream'

import * as assert from 'uvu/assert'
import { createWebSocketStream, WebSocket } from 'ws'

import { lameDuckTimes } from '../../../src/broker/process/lame-duck.js'
import { parseDuration } from '../../../src/timers/duration.js'
import { ManualClock } from '../../../src/timers/manual-clock.js'
import { newAuthority } from '../../support/certificates.js'
import { newAccount, newOperator, newUser, signJwt } from '../../support/keys.js'
import { arrive, brokerWith, closeAfterTest, lastError, tidySuite } from '../../support/login.js'
import { connectLine } from '../../support/raw-client.js'
import { waitFor } from '../../support/wait.js'

const test = tidySuite('the table of timeouts')
const identity = await newAuthority()
const GIVE_UP_MS = 600_000

class SteppingClock extends ManualClock {
  /** Fires timer after timer until `hasEnded`, and gives the time that took; Infinity if it does not end. */
  async measure(hasEnded, everySecond = undefined) {
    const startMs = this.nowMs()
    for (await this.advance(0); !hasEnded();) {
      const stepMs = Math.min(this.scheduler.nextDeadlineMs() - this.nowMs(), everySecond ? 1000 : Infinity)
      if (this.nowMs() + stepMs - startMs > GIVE_UP_MS) return Infinity
      await everySecond?.()
      await this.advance(Math.max(stepMs, 1e-6))
    }
    return Math.round(this.nowMs() - startMs)
  }
}

async function started(config) {
  const clock = new SteppingClock()
  return { clock, broker: await brokerWith(config, { connectionClock: clock, trace: true }) }
}

/** Connects, sends `opening`, and gives how long the broker then lets the socket live while it sends a byte a second. */
async function lifetime(config, portOf, opening = '', { trickles = true } = {}) {
  const { broker, clock } = await started(config)
  let accepted
  const onSocket = ({ socket }) => (accepted = socket)
  subscribe('net.server.socket', onSocket)
  const client = connect(portOf(broker), '127.0.0.1')
    .on('error', () => {})
    .resume()
  closeAfterTest(() => client.destroy())
  await waitFor(() => accepted)
  unsubscribe('net.server.socket', onSocket)
  const send = async (text) => {
    client.write(text, 'latin1')
    await waitFor(() => accepted.bytesRead >= client.bytesWritten || accepted.destroyed)
  }
  await send(opening)
  if (!trickles && opening.endsWith('\r\n\r\n') && !opening.includes('Length'))
    await waitFor(() => client.bytesRead > 0)
  return clock.measure(() => accepted.destroyed, trickles ? () => send('a') : undefined)
}

const webSocketOf = (broker) => createWebSocketStream(new WebSocket(broker.listeners.websocket.url))
const monitorPort = (broker) => Number(new URL(broker.monitor.url).port)
const websocket = (more) => `websocket { port: -1, no_tls: true\n${more} }`

async function untilConnect(config, targetOf) {
  const { broker, clock } = await started(config)
  const client = await arrive(targetOf(broker))
  client.send('CONNECT {"name":"')
  await waitFor(() => broker.connections.size === 1)
  const elapsedMs = await clock.measure(
    () => broker.connections.size === 0,
    () => client.send('a'),
  )
  assert.is(await lastError(client), 'Authentication Timeout')
  return elapsedMs
}

async function betweenPings(config, targetOf) {
  const { broker, clock } = await started(config)
  const client = await arrive(targetOf(broker))
  await clock.measure(() => broker.logged().includes('[PING]'))
  const untilStaleMs = await clock.measure(() => broker.connections.size === 0)
  assert.is(await lastError(client), 'Stale Connection')
  return untilStaleMs / 2
}

async function lameDuck(config, clientCount, remaining) {
  const { broker, clock } = await started(`ping_interval: 1h\n${config}`)
  for (let index = 0; index < clientCount; index++)
    broker.accept(new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() }))
  void broker.drain(lameDuckTimes(broker.settings))
  return clock.measure(() => broker.connections.size === remaining)
}

/** Each takes a line that sets the row's setting, or nothing, and more configuration. It measures milliseconds. */
const PROBES = {
  'authorization.timeout': (line, more) =>
    untilConnect(`authorization { token: t\n${line} }\n${more}`, (broker) => broker),
  'websocket.authorization.timeout': (line, more) =>
    untilConnect(`${websocket(`authorization { token: t\n${line} }`)}\n${more}`, webSocketOf),
  'tls.timeout': (line) => lifetime(`tls { ${identity.config}\n${line} }`, ({ port }) => port, '\x16\x03\x01\x10\x00'),
  'websocket.handshake_timeout': (line) =>
    lifetime(websocket(line), ({ listeners }) => listeners.websocket.port, 'GET / HTTP/1.1\r\nA: '),
  ping_interval: (line) => betweenPings(line, (broker) => broker),
  'websocket.ping_interval': (line, more) => betweenPings(`${websocket(line)}\n${more}`, webSocketOf),
  async write_deadline(line) {
    const { broker, clock } = await started(line)
    const stuck = new Duplex({ read() {}, write() {} })
    broker.accept(stuck)
    await waitFor(() => stuck.writableLength > 0)
    return clock.measure(() => stuck.destroyed)
  },
  http_header_timeout: (line, more) =>
    lifetime(`http_port: -1\n${line}\n${more}`, monitorPort, 'GET / HTTP/1.1\r\nA: '),
  http_read_timeout: (line) =>
    lifetime(`http_port: -1\n${line}`, monitorPort, 'GET / HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n', {
      trickles: false,
    }),
  http_idle_timeout: (line) =>
    lifetime(`http_port: -1\n${line}`, monitorPort, 'GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n', { trickles: false }),
  lame_duck_grace_period: (line) => lameDuck(line, 2, 1),
  // Enough clients to need the whole time; the last goes one pause before its end.
  lame_duck_duration: async (line) =>
    Math.ceil((await lameDuck(`${line}\nlame_duck_grace_period: 1s`, 130, 0)) / 1000) * 1000,
  async 'resolver.timeout'(line) {
    const silent = createServer((socket) =>
      socket
        .on('error', () => {})
        .resume()
        .write('HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\na'),
    )
    await once(silent.listen(0, '127.0.0.1'), 'listening')
    closeAfterTest(() => silent.close())
    const operator = newOperator()
    const resolver = `resolver { type: url, url: "http://127.0.0.1:${silent.address().port}"\n${line} }`
    const { broker, clock } = await started(`operator: ${signJwt('operator', operator, operator)}\n${resolver}`)
    const client = await arrive(broker)
    client.send(connectLine(newUser(newAccount(operator)).credentials(client.info)))
    const [socket] = await once(silent, 'connection')
    await once(socket, 'data')
    return clock.measure(() => broker.logged().includes('did not answer within'))
  },
}

const page = readFileSync(new URL('../../../docs/configuration.md', import.meta.url), 'utf8')
const [timeouts, fallbacks] = page
  .split('## Timeouts')[1]
  .split('\n## ')[0]
  .split('Falls back to')
  .map((table) => [...table.matchAll(/^\| `(.+?)` +\|(.*)\|/gm)])
const rows = timeouts.map(([, setting, rest]) => {
  const [, byDefault, zero] = rest.split('|').map((text) => text.trim())
  const fallback = fallbacks.find(([, name]) => name === setting)?.[2].trim()
  return { setting, defaultMs: parseDuration(byDefault), zero, fallback }
})

/** For each text of the second table: a configuration, and the time that it should lead to. */
const FALLBACKS = {
  'with TLS, `tls.timeout` plus 1s': [`tls { ${identity.config}, timeout: 4 }\nallow_non_tls: true`, 5000],
  '`authorization.timeout`': ['authorization { timeout: 4 }', 4000],
  '`ping_interval`': ['ping_interval: 4s', 4000],
  '`http_read_timeout`': ['http_read_timeout: 8s', 8000],
}

test('every row has a probe', () =>
  assert.equal(
    rows.map(({ setting }) => setting),
    Object.keys(PROBES),
  ))

for (const { setting, defaultMs, zero, fallback } of rows) {
  test(`${setting} has its default, takes a value, and treats zero as the table says`, async () => {
    const measure = (value, more = '') =>
      PROBES[setting](value === undefined ? '' : `${setting.split('.').at(-1)}: ${value}`, more)
    assert.is(await measure(undefined), defaultMs, 'the default')
    assert.is(await measure('7s'), 7000, 'a value')
    if (zero !== 'the fallback')
      assert.is(await measure(0), { 'the default': defaultMs, 'no limit': Infinity }[zero], 'zero')
    if (fallback) assert.is(await measure(0, FALLBACKS[fallback][0]), FALLBACKS[fallback][1], 'the fallback')
  })
}

test('a client that says nothing at all is dropped on time too', async () => {
  const { broker, clock } = await started('authorization { token: t }')
  await arrive(broker)
  assert.is(await clock.measure(() => broker.connections.size === 0), 2000)
  assert.is(
    await lifetime(`tls { ${identity.config}, handshake_first: true }`, ({ port }) => port, '', { trickles: false }),
    2000,
  )
})

test.run()
