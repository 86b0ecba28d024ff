import { connect } from '@nats-io/transport-node'
import * as assert from 'uvu/assert'

import { createConsumer, consumerInfo } from '../../src/client/jetstream/consumers.js'
import { createStream, streamInfo } from '../../src/client/jetstream/streams.js'
import { WireTap } from '../../src/measure/stress/faults/wire-tap.js'
import { jsonLines } from '../support/cli.js'
import { cliSuite } from '../support/cli-suite.js'
import { waitFor } from '../support/wait.js'

const test = cliSuite('proxy')

async function proxied(midge, flags, work) {
  const run = midge.begin(`proxy --listen 0 --json ${flags}`)
  await run.printed('"listening"')
  const connection = await connect({ servers: jsonLines(run.stdout())[0].url, reconnect: false, timeout: 30_000 })
  await work(connection, run)
  await connection.close()
  const { code, stdout } = await run.stop()
  assert.is(code, 0)
  return jsonLines(stdout).slice(1)
}

test('a delay holds in both directions until the proxy stops', async ({ midge }) => {
  const events = await proxied(midge, '--fault delay,latency=100ms', async (connection) => {
    assert.ok((await connection.rtt()) >= 199)
  })
  assert.equal(events.map(({ event, seen }) => [event, seen]).flat(), ['fault_begins', undefined, 'fault_ends', true])
})

test('a cut ends the connection', async ({ midge }) => {
  await proxied(midge, '--fault cut,every=2s,for=0s', async (connection, run) => {
    await connection.closed()
    await run.printed('"seen":true')
  })
})

test('a cut after an ack lets the ack through, and nothing behind it', async ({ midge, api }) => {
  await createStream(api, { name: 'S', subjects: ['s'] })
  await createConsumer(api, 'S', { durable_name: 'C', ack_policy: 'explicit' })
  await api.publish('s', 'job')
  await proxied(midge, '--fault cut,after=ack,every=10ms', async (connection) => {
    await new Promise((resolve) => setTimeout(resolve, 50))
    const inbox = connection.subscribe('inbox')
    connection.publish('$JS.API.CONSUMER.MSG.NEXT.S.C', '1', { reply: 'inbox' })
    const { value: job } = await inbox[Symbol.asyncIterator]().next()
    connection.publish(job.reply, '+ACK')
    connection.publish('s', 'result')
    await connection.closed()
  })
  await waitFor(async () => (await consumerInfo(api, 'S', 'C')).ack_floor.stream_seq === 1, 'the ack')
  assert.is((await streamInfo(api, 'S')).state.messages, 1)
})

test("a cluster's other addresses are hidden, and a body that looks like them is not touched", () => {
  const tap = new WireTap({ isAiming: () => false, onMessage: () => false })
  const [info, message] = ['INFO {"connect_urls":["a:1"]}\r\n', 'MSG a 1 14\r\n"connect_urls"\r\n']
  const bytes = Buffer.from(info + message)
  tap.pass('to client', bytes)
  assert.is(String(bytes), info.replace('connect', 'proxied') + message)
})

test('mistakes are named', async ({ midge, server }) => {
  for (const [flags, code, problem] of [
    ['--listen 0 --fault fire', 2, 'the kinds are cut, delay, stall'],
    ['--listen 0 --fault cut,latency=1s', 2, 'a cut takes every, for, after'],
    ['--listen 0 --fault stall,for=5', 2, 'needs a unit'],
    ['--listen here', 2, 'is not a port'],
    [`--listen ${server.port}`, 1, 'Cannot listen on'],
  ]) {
    const result = await midge.call(`proxy ${flags}`)
    assert.equal([result.code, result.stderr.includes(problem)], [code, true], result.stderr)
  }
})

test.run()
