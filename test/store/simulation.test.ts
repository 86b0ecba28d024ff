import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { runBrokerScenario } from './simulation/broker-scenario.js'
import { turnsUntil } from './simulation/client.js'
import { beginLife } from './simulation/life.js'
import { runLogScenario } from './simulation/log-scenario.js'
import { SimulatedDisk } from './simulation/simulated-disk.js'
import { consumerRequest, streamConfig } from './simulation/workload.js'

async function failuresOf(run, seeds, { flags = '', ...options } = {}) {
  const failures = []
  for (let seed = 1; seed <= seeds; seed++) {
    await run(seed, options).catch((error) => failures.push(`${error.message} (npm run simulate -- ${seed}${flags})`))
  }
  return failures
}

test('a broker that crashes under load keeps every promise, for 200 seeds', async () => {
  assert.equal(await failuresOf(runBrokerScenario, 200), [])
})

test('a log that crashes comes back at the end of a turn, for 40 seeds', async () => {
  assert.equal(await failuresOf(runLogScenario, 40, { flags: ' --log' }), [])
})

for (const kind of ['file', 'in place', 'folder']) {
  test(`the simulation fails when syncs are taken out: ${kind}`, async () => {
    const failures = await failuresOf(runBrokerScenario, 6, { ignoredSyncs: [kind] })
    assert.match(failures.join('\n'), /is missing|is back|went back|not found/)
  })
}

test('after a power cut under a sync interval, new messages are still delivered', async () => {
  for (let seed = 1; seed <= 10; seed++) {
    const disk = new SimulatedDisk(seed)
    let life = await beginLife(disk)
    await life.client.api('STREAM.CREATE.LOG', streamConfig('LOG'))
    await life.client.api('CONSUMER.CREATE.LOG.C', consumerRequest('LOG', 'C'))
    await life.broker.close()

    life = await beginLife(disk, { syncIntervalMs: 120_000 })
    for (let count = 0; count < 10; count++) {
      await life.client.request('log.a', 'old')
      for (const { reply } of await life.client.pull('LOG', 'C')) await life.client.request(reply, '+ACK')
    }
    await life.crash('power')

    life = await beginLife(disk)
    await life.client.request('log.a', 'new')
    assert.is((await life.client.pull('LOG', 'C')).at(-1)?.text, 'new', `seed ${seed}`)
    await life.broker.close()
  }
})

test('a message whose sync failed is delivered only once it is on disk', async () => {
  const disk = new SimulatedDisk()
  const { client, storeClock, broker } = await beginLife(disk)
  await client.api('STREAM.CREATE.QUEUE', streamConfig('QUEUE'))
  await client.api('CONSUMER.CREATE.QUEUE.C', consumerRequest('QUEUE', 'C'))
  disk.syncFailureRate = 1
  assert.ok((await client.request('job.a', 'doubtful')).error)
  const delivered = []
  client.send('$JS.API.CONSUMER.MSG.NEXT.QUEUE.C', '1', ({ text }) => delivered.push(text))
  assert.is((await client.api('CONSUMER.INFO.QUEUE.C')).num_pending, 1)
  await client.request('job.a', 'refused')
  assert.equal(delivered, [])

  disk.syncFailureRate = 0
  await turnsUntil(() => (storeClock.advanceSync(200), delivered.length > 0), 'the delivery')
  assert.equal(delivered, ['doubtful'])
  await broker.close()
})

test('a source goes on with an origin that lost its end', async () => {
  const disk = new SimulatedDisk()
  let life = await beginLife(disk)
  await life.client.api('STREAM.CREATE.LOG', streamConfig('LOG'))
  await life.client.api('STREAM.CREATE.COPY', { name: 'COPY', sources: [{ name: 'LOG' }] })
  for (const text of ['<kept>', '<cut>']) await life.client.request('log.a', text)
  await life.broker.jetstream.settled()
  await life.broker.close()
  const [, file] = disk.files().find(([path]) => /-LOG.*\.log$/.test(path))
  file.change({ size: file.current.indexOf('<cut>') })

  life = await beginLife(disk)
  assert.is((await life.client.request('log.a', '<new>')).seq, 2)
  await life.broker.jetstream.settled()
  assert.is((await life.client.api('STREAM.INFO.COPY')).state.messages, 3)
  await life.broker.close()
})

test.run()
