// KV and the object store through the official JavaScript libraries, with none of our client in between.
import { randomBytes } from 'node:crypto'

import { Kvm } from '@nats-io/kv'
import { Objm } from '@nats-io/obj'
import { jetstream } from '@nats-io/jetstream'
import { connect } from '@nats-io/transport-node'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { startServer } from '../support/server.js'

const test = suite('official KV and object libraries')
let server, nc, buckets, stores

test.before(async () => {
  server = await startServer()
  nc = await connect({ servers: server.url })
  const js = jetstream(nc, { timeout: 30_000 })
  buckets = new Kvm(js)
  stores = new Objm(js)
})

test.after(async () => {
  await nc.close()
  await server.stop()
})

async function collect(source) {
  const items = []
  for await (const item of await source) items.push(item)
  return items
}

const summary = (entry) => `${entry.revision} ${entry.operation} ${entry.key} ${entry.string()}`.trim()
const refusal = (attempt) => attempt.then(assert.unreachable, (error) => error.message)

for (const storage of ['memory', 'file']) {
  test(`a ${storage} bucket keeps history and guards revisions`, async () => {
    const bucket = await buckets.create(`history_${storage}`, { history: 2, storage })
    for (const colour of ['red', 'green', 'blue']) await bucket.put('colour', colour)
    await bucket.create('size', 'small')

    assert.match(await refusal(bucket.create('size', 'again')), 'wrong last sequence: 4')
    assert.match(await refusal(bucket.update('colour', 'stale', 2)), 'wrong last sequence: 3')
    assert.is(summary(await bucket.get('colour', { revision: 2 })), '2 PUT colour green')
    assert.equal((await collect(bucket.history({ key: 'colour' }))).map(summary), [
      '2 PUT colour green',
      '3 PUT colour blue',
    ])

    await bucket.delete('size')
    assert.equal(await collect(bucket.keys()), ['colour'])
    assert.is(await bucket.create('size', 'large'), 6)
    await bucket.purge('colour')
    assert.equal((await collect(bucket.history({ key: 'colour' }))).map(summary), ['7 PURGE colour'])
    assert.is((await bucket.status()).values, 3)
  })

  test(`a watcher of a ${storage} bucket sees the latest values, then each change`, async () => {
    const bucket = await buckets.create(`watch_${storage}`, { history: 5, storage })
    for (const key of ['a.x', 'a.x', 'b.x', 'a.y']) await bucket.put(key, 'old')
    const watcher = await bucket.watch({ key: 'a.*' })
    await bucket.put('a.z', 'new')
    await bucket.delete('a.x')

    const seen = []
    for await (const entry of watcher) if (seen.push(summary(entry)) === 4) break
    assert.equal(seen, ['2 PUT a.x old', '4 PUT a.y old', '5 PUT a.z new', '6 DEL a.x'])
  })

  // The library reads through a push consumer, and this much takes several rounds of flow control.
  test(`a ${storage} object store returns a large object whole, and frees it`, async () => {
    const store = await stores.create(`files_${storage}`, { storage })
    const content = randomBytes(5_000_000)
    assert.is((await store.putBlob({ name: 'large' }, content)).chunks, 39)
    assert.ok(content.equals(await store.getBlob('large')))

    const note = await store.putBlob({ name: 'note' }, Buffer.from('hello'))
    await store.link('alias', note)
    assert.is(Buffer.from(await store.getBlob('alias')).toString(), 'hello')
    await store.delete('large')
    assert.equal(
      (await store.list()).map(({ name }) => name),
      ['note', 'alias'],
    )
    assert.ok((await store.status()).size < 10_000)
  })
}

test.run()
