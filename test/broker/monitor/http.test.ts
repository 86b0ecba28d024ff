import { once } from 'node:events'
import { connect as dial } from 'node:net'
import { connect as dialSecurely } from 'node:tls'

import { connect } from '@nats-io/transport-node'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { Broker } from '../../../src/broker/broker.js'
import { formatUptime } from '../../../src/broker/monitor/report.js'
import { startBroker } from '../../../src/index.js'
import { ManualClock } from '../../../src/timers/manual-clock.js'
import { SimulatedDisk } from '../../store/simulation/simulated-disk.js'
import { newAuthority } from '../../support/certificates.js'
import { connectApi, seedStream } from '../../support/jetstream-client.js'
import { scratchFolder } from '../../support/scratch.js'
import { waitFor } from '../../support/wait.js'

const REQUEST = 'GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n'
const cleanUps = []
test.after.each(async () => {
  for (const step of cleanUps.splice(0).reverse()) await step()
})

async function start(config = '', options = {}) {
  const broker = await Broker.start({ config: `http: "127.0.0.1:-1"\n${config}`, ...options })
  cleanUps.push(() => broker.close())
  const get = (path, init = undefined) => fetch(broker.monitor.url + path, init)
  return { broker, get, json: async (path) => (await get(path)).json() }
}

/** A socket to the monitoring port of a broker whose timeouts follow a manual clock. */
async function slowClient(config = '') {
  const clock = new ManualClock()
  const { broker } = await start(config, { connectionClock: clock, jetstream: false })
  const port = Number(new URL(broker.monitor.url).port)
  const socket = dial(port, '127.0.0.1')
  let received = ''
  socket.on('data', (chunk) => (received += chunk)).on('error', () => {})
  cleanUps.push(() => socket.destroy())
  await once(socket, 'connect')
  // An answer on a later connection shows that the broker has handled all that came before it.
  const settle = () => once(dial(port, '127.0.0.1').end(REQUEST).resume(), 'close')
  await settle()
  return {
    async send(text) {
      await new Promise((resolve) => socket.write(text, resolve))
      await settle()
    },
    answers: (count) => waitFor(() => received.split('HTTP/1.1 ').length - 1 === count, `${count} answers`),
    async survives(duration) {
      await clock.advance(duration)
      await settle()
      assert.not.ok(socket.closed, `closed within ${duration}`)
    },
    async diesAfter(duration) {
      await clock.advance(duration)
      await waitFor(() => socket.closed, 'the monitor to close the connection')
    },
  }
}

test('a client that says nothing is dropped after the header timeout of 5s', async () => {
  const client = await slowClient()
  await client.survives('4999ms')
  await client.diesAfter('1ms')
})

test('a byte a second does not put off the header timeout', async () => {
  const client = await slowClient('http_header_timeout: "3s"')
  for (const byte of 'GET') {
    await client.send(byte)
    await client.survives('999ms')
  }
  await client.diesAfter('3ms')
})

test('a body that never ends is dropped after the read timeout of 10s, counted from connecting', async () => {
  const client = await slowClient()
  await client.survives('4s')
  await client.send('GET /varz HTTP/1.1\r\nHost: x\r\nContent-Length: 100\r\n\r\nabc')
  await client.survives('5999ms')
  await client.diesAfter('1ms')
})

test('an idle connection lasts 3m from its last answer', async () => {
  const client = await slowClient()
  for (const count of [1, 2]) {
    await client.send(REQUEST)
    await client.answers(count)
    await client.survives('179999ms')
  }
  await client.diesAfter('1ms')
})

test('the header timeout starts again with the first byte of a later request', async () => {
  const client = await slowClient()
  await client.send(REQUEST)
  await client.answers(1)
  await client.survives('1m')
  await client.send('G')
  await client.survives('4999ms')
  await client.diesAfter('1ms')
})

test('a header timeout of zero falls back to the read timeout', async () => {
  const client = await slowClient('http_header_timeout: 0')
  await client.survives('9999ms')
  await client.diesAfter('1ms')
})

test('zero read and idle timeouts are no limit', async () => {
  const client = await slowClient('http_header_timeout: 0\nhttp_read_timeout: 0\nhttp_idle_timeout: 0')
  await client.survives('1d')
  await client.send(REQUEST)
  await client.answers(1)
  await client.survives('1d')
})

test('closing the broker closes monitoring connections, and leaves no timer', async () => {
  const clock = new ManualClock()
  const { broker, get } = await start('', { connectionClock: clock })
  await (await get('/varz')).text()
  await broker.close()
  assert.is(clock.pendingTimers, 0)
  assert.is(await get('/varz').catch(() => 'refused'), 'refused')
})

test('bad requests are refused with the cause', async () => {
  const { get } = await start()
  const refusal = async (path, init = undefined) => {
    const response = await get(path, init)
    return `${response.status} ${(await response.text()).trim()}`
  }
  assert.is(await refusal('/connz?limit=many'), '400 limit must be an integer')
  assert.is(await refusal('/connz?subs=maybe'), '400 subs must be true or false')
  assert.is(await refusal('/connz?state=ajar'), '400 state must be open, closed or all')
  assert.is(await refusal('/constructor'), '404 Not found')
  assert.is(await refusal('/varz', { method: 'POST', body: 'x' }), '405 Monitoring only reads: use GET')
  assert.is(await refusal('/varz', { headers: { big: 'x'.repeat(20_000) } }), '431 ')
  const echoed = await get('/accountz?acc=<script>')
  assert.match(echoed.headers.get('content-type'), 'text/plain')
  assert.is(echoed.headers.get('access-control-allow-origin'), null)
})

test('a base path moves every page, and the links of the index with them', async () => {
  const { broker, get } = await start('http_base_path: "nats/"')
  assert.is((await get('/varz')).status, 404)
  for (const page of ['/nats', '/nats/']) {
    const links = [...(await (await get(page)).text()).matchAll(/href="(.*?)"/g)]
    assert.ok(links.length > 5)
    for (const [, link] of links) assert.is((await fetch(new URL(link, broker.monitor.url + page))).status, 200, link)
  }
})

test("HTTPS uses the clients' certificate, and the header timeout covers its handshake", async () => {
  const authority = await newAuthority()
  const clock = new ManualClock()
  const config = `https: "127.0.0.1:-1"\ntls { ${(await authority.issueForServer()).config} }`
  const broker = await Broker.start({ config, connectionClock: clock })
  cleanUps.push(() => broker.close())
  const address = { host: '127.0.0.1', port: Number(new URL(broker.monitor.url).port) }
  const silent = dial(address).resume()
  const plain = dial(address)
    .on('error', () => {})
    .resume()
  plain.write(REQUEST)
  await waitFor(() => plain.closed, 'plain HTTP to be turned away')

  const secure = dialSecurely({ ...address, ca: authority.cert })
  secure.write(REQUEST.replace('healthz', 'varz').replace('Host', 'Connection: close\r\nHost'))
  const answer = Buffer.concat(await secure.toArray()).toString()
  assert.match(answer, `"https_port": ${address.port}`)
  assert.not.match(answer, /PRIVATE KEY|key\.pem/)
  await clock.advance('5s')
  await waitFor(() => silent.closed, 'the silent client to be dropped')
})

test('only the latest closed connections are kept, and their traffic stays in the totals', async () => {
  const { broker, json } = await start('max_closed_clients: 2')
  for (const name of ['a', 'b', 'c']) {
    const client = await connect({ servers: broker.url, name })
    client.publish('x', '12345')
    await client.drain()
    await waitFor(() => broker.connections.size === 0)
  }
  assert.equal(
    (await json('/connz?state=closed')).connections.map(({ name }) => name),
    ['b', 'c'],
  )
  const { in_msgs: messages, in_bytes: bytes } = await json('/varz')
  assert.equal([messages, bytes], [3, 15])
})

test("/metrics follows Prometheus's format, whatever a stream is called", async () => {
  const { broker, get } = await start('', { storeDir: scratchFolder() })
  const api = await connectApi(broker.url)
  cleanUps.push(() => api.nc.close())
  await seedStream(api, 'a"b', ['x', 'y'])
  await api.request('CONSUMER.CREATE.a"b.C', { stream_name: 'a"b', config: { durable_name: 'C' } })

  const lines = (await (await get('/metrics')).text()).trimEnd().split('\n')
  const samples = lines.filter((line) => !line.startsWith('#'))
  for (const line of samples) assert.match(line, /^midge_[a-z_]+(\{(\w+="([^"\\]|\\.)*",?)+\})? [\d.e+-]+$/)
  assert.ok(samples.includes('midge_consumer_pending_messages{account="$G",stream="a\\"b",consumer="C"} 2'))
  const values = (prefix) =>
    samples.filter((line) => line.startsWith(prefix)).map((line) => Number(line.split(' ').at(-1)))
  const buckets = values('midge_sync_latency_seconds_bucket')
  assert.equal(
    buckets,
    buckets.toSorted((one, other) => one - other),
  )
  assert.ok(buckets.at(-1) > 0)
  assert.equal(values('midge_sync_latency_seconds_count'), [buckets.at(-1)])
})

test("a stall shows as timer lag and event-loop delay, and another broker's syncs do not show", async () => {
  const { json } = await start('', { storeDir: scratchFolder() })
  const { broker: other } = await start('', { storeDir: scratchFolder() })
  const api = await connectApi(other.url)
  cleanUps.push(() => api.nc.close())
  await seedStream(api, 'S', ['x'])
  const { sync_latency: syncs } = await waitFor(async () => {
    const { midge } = await json('/varz')
    if (midge.timer_lag.max_ns >= 150e6 && midge.event_loop_delay.max_ns >= 150e6) return midge
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300)
    return undefined
  }, 'the stall to be reported')
  assert.is(syncs.total, 0)
})

test('uptimes are written as nats-server writes them', () => {
  const seconds = [0, 59, 300, 86_412, 366 * 86_400]
  assert.equal(
    seconds.map((span) => formatUptime(span * 1e6)),
    ['0s', '59s', '5m0s', '1d0h0m12s', '1y1d0h0m0s'],
  )
})

test("a library's user finds the port, and its base path, in monitorUrl", async () => {
  const [closed, open] = await Promise.all([startBroker(), startBroker({ config: 'http: -1\nhttp_base_path: nats' })])
  cleanUps.push(() => Promise.all([closed.close(), open.close()]))
  assert.is(closed.monitorUrl, undefined)
  assert.match(open.monitorUrl, /^http:\/\/127\.0\.0\.1:\d+\/nats$/)
  assert.is((await (await fetch(`${open.monitorUrl}/varz`)).json()).port, open.port)
})

test('/healthz names a stream that cannot be written while the disk is full, and recovers with it', async () => {
  const disk = new SimulatedDisk()
  const clock = new ManualClock()
  const storeOptions = { fileSystem: disk.mount(), clock, segmentBytes: 8192 }
  const { broker, get, json } = await start('', { storeDir: '/store', storeOptions })
  const api = await connectApi(broker.url)
  cleanUps.push(() => api.nc.close())
  await seedStream(api, 'ORDERS', ['new'])
  await seedStream(api, 'CACHE', ['new'], { storage: 'memory' })
  assert.is((await get('/healthz')).status, 200)

  disk.capacityBytes = disk.usedBytes
  let refusal
  for (let left = 100; left > 0 && !refusal; left--) {
    await api.publish('ORDERS.new', 'x'.repeat(4000)).catch((error) => (refusal = error))
  }
  assert.ok(refusal, 'the disk filled')
  const answer = await get('/healthz')
  assert.is(answer.status, 503)
  assert.match((await answer.json()).error, /'\$G > ORDERS' write error: .*(full|space)/)
  assert.equal(
    (await json('/healthz?details=1')).errors.map(({ stream }) => stream),
    ['ORDERS'],
  )
  assert.is((await get('/healthz?account=$G&stream=CACHE')).status, 200)
  assert.is((await get('/healthz?js-server-only=1')).status, 200)

  disk.capacityBytes = Infinity
  await clock.advance('1m')
  assert.is((await get('/healthz')).status, 200)
  await api.publish('ORDERS.new', 'again')
})

test.run()
