import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { cliFor } from '../support/cli.js'
import { freePort } from '../support/free-port.js'
import { serverKind, startServer } from '../support/server.js'

// The real binary throughout: with nothing but midge, or with -s aimed at nats-server.
const test = suite('first steps')
let server, midge

test.before(async () => {
  const port = await freePort()
  if (serverKind === 'reference') server = await startServer({ port })
  midge = cliFor(undefined, { MIDGE_PORT: server ? 'unset' : String(port), NATS_TIMEOUT: '30s' })
})
test.after(() => (server ? server.stop() : midge.call('server stop')))

const start = (line) => midge.start(server ? `-s ${server.url} ${line}` : line, { input: '' })

async function run(line) {
  const result = await start(line).done
  assert.is(result.code, 0, `midge ${line}\n${result.stderr}`)
  return result
}

test('an order goes through a stream to its consumer', async () => {
  const { stderr } = await run("stream add ORDERS --subjects 'ORDERS.*' --defaults")
  assert.is(stderr.includes('Started the local broker'), !server)
  await run(
    'con add ORDERS DISPATCH --filter ORDERS.processed --ack explicit --pull --deliver all --sample 100 --max-deliver 20',
  )
  const sub = start("sub 'ORDERS.>'")
  await sub.printed('Subscribing')
  await run("pub ORDERS.processed 'order 1'")
  await sub.printed('order 1')
  assert.is((await sub.stop()).code, 0)

  assert.match((await run('con next ORDERS DISPATCH')).stdout, 'order 1')
  assert.match((await run('con info ORDERS DISPATCH')).stdout, /Acknowledgment Floor: .*1/)
  assert.match((await run('stream info ORDERS')).stdout, /^ +Messages: 1$/m)
})

test('a bucket keeps a value, and a watcher sees it', async () => {
  await run('kv add CFG')
  await run('kv put CFG colour blue')
  assert.match((await run('kv get CFG colour')).stdout, 'blue')
  const watch = start('kv watch CFG')
  await watch.printed('blue')
  assert.is((await watch.stop()).code, 0)
})

test('a request gets its reply', async () => {
  const reply = start("reply help.please 'On my way' --count 1")
  await reply.printed('Listening')
  assert.is((await run("req help.please 'I need help'")).stdout, 'On my way\n')
  assert.is((await reply.done).code, 0)
})

test('bench and timer-lag measure', async () => {
  const { sent, received, lost } = JSON.parse((await run('bench --msgs 2000 --json')).stdout)
  assert.equal([sent, received, lost], [2000, 2000, 0])
  const { results } = JSON.parse((await run('timer-lag --count 20 --json')).stdout)
  assert.ok(results.length > 1 && results.every(({ samples }) => samples > 0))
})

test('the server comes back, and so does the data', async () => {
  if (server) {
    await server.stop()
    server = await startServer({ port: server.port, storeDir: server.storeDir })
  } else assert.match((await run('server stop')).stderr, 'Stopped')
  const { stdout, stderr } = await run('kv get CFG colour --raw')
  assert.equal([stdout, stderr.includes('Started the local broker')], ['blue', !server])
})

test.run()
