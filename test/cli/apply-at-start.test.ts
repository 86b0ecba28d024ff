import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'

import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { ManualClock, startBroker } from '../../dist/index.js'
import { applyJsonSchema, SCHEMA_PATH } from '../../scripts/apply-schema.js'
import { cliFor, MIDGE } from '../support/cli.js'
import { fileArgument } from '../support/cli-suite.js'
import { freePort } from '../support/free-port.js'
import { scratchFolder } from '../support/scratch.js'

const test = suite('a broker that starts with a file applied')

const SHOP = {
  streams: [{ name: 'ORDERS', subjects: ['orders.>'], consumers: [{ name: 'billing' }] }],
  buckets: [{ name: 'CFG', values: { colour: 'blue' } }],
}
const file = fileArgument('nats.yaml', JSON.stringify(SHOP))
const colour = async (midge) => (await midge.ok('kv get CFG colour --raw')).stdout
const failureOf = (options) => startBroker(options).then((broker) => broker.close(), String)

for (const [how, start, apply] of [
  ['import and a file', startBroker, file.path],
  ['require and an object', createRequire(import.meta.url)('../../dist/index.cjs').startBroker, SHOP],
]) {
  test(`with ${how}, a reset brings it back and a restart keeps what has changed`, async () => {
    const broker = await start({ apply, clock: new ManualClock(), testControls: true })
    const midge = cliFor(broker)
    try {
      for (const reset of [() => broker.reset(), () => midge.ok("req '$MIDGE.RESET' ''")]) {
        await midge.ok('kv put CFG colour red')
        await midge.ok('pub orders.new x -J')
        await broker.restart()
        assert.is(await colour(midge), 'red')
        await reset()
        assert.is(await colour(midge), 'blue')
        assert.is((await midge.json('con info ORDERS billing')).num_pending, 0)
      }
    } finally {
      await broker.close()
    }
  })
}

test('it needs no credentials, and does not guess among accounts', async () => {
  const account = (name) => `${name} { jetstream: enabled, users [{ user: ${name}, password: secret }] }`
  const broker = await startBroker({ apply: SHOP, config: `accounts { ${account('A')} }` })
  const found = await colour(cliFor(broker, { NATS_USER: 'A', NATS_PASSWORD: 'secret' })).finally(() => broker.close())
  assert.is(found, 'blue')
  assert.match(await failureOf({ apply: SHOP, config: `accounts { ${account('A')}, ${account('B')} }` }), 'has A, B')
})

test('it does not start at the cost of stored messages, nor with a mistake', async () => {
  const storeDir = scratchFolder()
  const broker = await startBroker({ apply: SHOP, storeDir })
  await cliFor(broker).ok('pub orders.new x --count 3 -J')
  await broker.close()
  assert.match(
    await failureOf({ storeDir, apply: { streams: [{ name: 'ORDERS', max_msgs: 1 }] } }),
    'delete 2 messages',
  )
  assert.match(await failureOf({ apply: { stream: [] } }), 'the key stream is unknown')
})

test('exec and server run take the same file', async () => {
  const midge = cliFor(undefined, { MIDGE_PORT: String(await freePort()) })
  const inner = [process.execPath, MIDGE, 'apply', file.path, '--check']
  assert.match((await midge.run(['exec', '--apply', file.path, '--', ...inner])).stderr, 'No changes')
  assert.match((await midge.run('server run --apply absent.yaml')).stderr, 'error: Cannot read absent.yaml')
  const server = midge.start(`server run --apply ${file.quoted}`)
  await server.printed('Server is ready')
  assert.is(await colour(midge).finally(() => server.stop()), 'blue')
})

test('the published schema is the one that checks files', () => {
  const schema = applyJsonSchema()
  assert.equal(JSON.parse(readFileSync(SCHEMA_PATH, 'utf8')), JSON.parse(JSON.stringify(schema)))
  assert.equal(schema.properties.streams.items.properties.storage.enum, ['file', 'memory'])
})

test.run()
