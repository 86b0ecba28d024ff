import { Kvm } from '@nats-io/kv'
import * as assert from 'uvu/assert'

import { readMessage } from '../../src/client/jetstream/direct-get.js'
import { streamInfo } from '../../src/client/jetstream/streams.js'
import { cliFor, jsonLines } from '../support/cli.js'
import { assertHas, cliSuite } from '../support/cli-suite.js'
import { connectApi } from '../support/jetstream-client.js'
import { startServer } from '../support/server.js'
import { waitFor } from '../support/wait.js'

const test = cliSuite('kv commands', { config: 'jetstream { domain: hub }' })

const summary = (entries) =>
  entries.map(({ operation, key, value }) => [operation, key, value].filter(Boolean).join(' '))

test('values go in and come out as exact bytes, also for the official client', async ({ midge, api, fails }) => {
  assertHas(await midge.json('kv add CFG --history 5'), { bucket: 'CFG', history: 5, values: 0 })
  assert.is((await midge.run('kv put CFG colour blue')).stdout, 'blue\n')
  assert.match((await midge.run('kv get CFG colour')).stdout, /^CFG > colour revision: 1 created @ .*\n\nblue\n$/)
  const bytes = Buffer.from([0, 255, 10, 123, 123])
  await midge.ok('kv put CFG blob', { input: bytes })
  assert.equal((await midge.ok('kv get CFG blob --raw')).bytes, bytes)
  assert.is((await midge.json('kv get CFG blob')).value_base64, bytes.toString('base64'))

  const official = await new Kvm(api.nc).open('CFG')
  assert.is((await official.get('colour')).string(), 'blue')
  await official.delete('blob')
  await fails('kv get CFG blob', 1, 'it was deleted at revision 3')
})

test('what is missing or malformed fails with its cause', async ({ fails }) => {
  await fails('kv get CFG nothing', 1, 'Key CFG > nothing not found')
  await fails('kv get CFG blob --revision 1', 1, 'has no revision 1')
  await fails('kv get CGF colour', 1, 'Did you mean CFG?')
  await fails("kv put CFG 'two words' x", 2, 'is not a valid key')
  await fails("kv get CFG '>'", 2, 'is not a valid key')
  await fails("kv del CFG '' -f", 2, 'is not a valid key')
  await fails('kv put CFG big', 1, 'max_payload', { input: Buffer.alloc(2 ** 20 + 1) })
  await fails('kv create CFG brief x --ttl 5s', 1, '--marker-ttl')
})

test('a bucket is reached through its domain, and a wrong domain is named', async ({ midge, fails }) => {
  await midge.ok('kv add FAR --js-domain hub')
  await midge.ok('kv put FAR k v --js-domain hub')
  assert.is((await midge.ok("kv get FAR k --raw --js-api-prefix '$JS.hub.API'")).stdout, 'v')
  const both = await midge.ok("kv get FAR k --raw --js-api-prefix '$JS.hub.API' --js-domain other")
  assert.equal([both.stdout, both.stderr], ['v', 'warning: --js-domain has no effect beside --js-api-prefix\n'])
  assert.equal(await midge.json('kv ls FAR --js-domain hub'), ['k'])
  await fails('kv ls --js-domain leaf', 1, 'No JetStream answers at $JS.leaf.API')
  await midge.ok('kv rm FAR -f')
})

test('create and update write only on their condition', async ({ midge, fails }) => {
  await fails('kv create CFG colour red', 1, 'already exists, at revision 1')
  const { revision } = await midge.json('kv create CFG blob again')
  await fails('kv update CFG blob late 2', 1, `is at revision ${revision}; expected revision 2`)
  assert.is((await midge.json(`kv update CFG blob next ${revision}`)).revision, revision + 1)
})

test('history right after several puts is whole, and revert adds to it', async ({ midge, api, fails }) => {
  const [{ seq }] = await Promise.all(['1', '2', '3'].map((value) => api.publish('$KV.CFG.n', value)))
  assert.equal(summary(await midge.json('kv history CFG n')), ['PUT n 1', 'PUT n 2', 'PUT n 3'])
  await fails(`kv revert CFG n ${seq}`, 2, '--force')
  await fails('kv revert CFG n 1 -f', 1, 'has no value at revision 1')
  assert.is((await midge.json(`kv revert CFG n ${seq} --force`)).at(-1).value, '1')
})

test('del keeps the history, purge and compact remove it', async ({ midge, fails }) => {
  for (const line of ['del CFG n', 'purge CFG n', 'compact CFG', 'del CFG']) await fails(`kv ${line}`, 2, '--force')
  await midge.ok('kv del CFG n -f')
  await midge.ok('kv purge CFG blob -f')
  assert.equal(await midge.json('kv ls CFG'), ['colour'])
  assert.is((await midge.json('kv history CFG n')).length, 5)
  assert.equal(summary(await midge.json('kv history CFG blob')), ['PURGE blob'])
  await midge.ok('kv compact CFG -f')
  assert.equal(summary(await midge.json('kv history CFG n')), ['DELETE n'])
  await midge.ok('kv compact CFG -f --keep-markers 0')
  assert.is((await midge.json('kv info CFG')).values, 1)
  assert.match((await midge.ok('kv ls CFG --display-value')).stdout, /^colour\t\S+\t1\tblue\n$/)
})

test('edit changes what it names; mirrors and sources are read like any bucket', async ({ midge }) => {
  assertHas(await midge.json('kv edit CFG --max-value-size 1k'), { history: 5, max_value_size: 1024 })
  await midge.ok('kv add MIRROR --mirror CFG')
  await midge.ok('kv add MERGED --source CFG')
  for (const bucket of ['MIRROR', 'MERGED'])
    await waitFor(async () => (await midge.call(`kv get ${bucket} colour --raw`)).stdout === 'blue')
  for (const bucket of ['MIRROR', 'MERGED']) await midge.ok(`kv rm ${bucket} -f`)
  assert.equal(await midge.json('kv ls --names'), ['CFG'])
})

test('a direct get of a republished message takes the last of the repeated headers', async ({ midge, api }) => {
  await midge.ok("stream add AUDIT --subjects 'audit.>'")
  await api.publish('audit.first', '')
  await midge.ok("kv add LOUD --republish-source '$KV.LOUD.>' --republish-destination 'audit.>'")
  await midge.ok('kv put LOUD k v')
  const { config } = await streamInfo(api, 'AUDIT')
  const message = await waitFor(() => readMessage(api, config, { last_by_subj: 'audit.k' }))
  assert.equal([message.subject, message.seq], ['audit.k', 2])
  assert.equal(
    message.headers.filter(([name]) => name === 'Nats-Subject'),
    [['Nats-Subject', '$KV.LOUD.k']],
  )
})

test('a key that expires under a watcher is a purge', async ({ midge }) => {
  await midge.ok('kv add BRIEF --marker-ttl 1m')
  const watcher = midge.begin('kv watch BRIEF --json')
  await watcher.printed('Watching')
  await midge.ok('kv create BRIEF lease me --ttl 1s')
  await watcher.printed('PURGE')
  assert.equal(summary(jsonLines((await watcher.stop()).stdout)).at(-1), 'PURGE lease')
})

test('--debounce merges the bursts of each key, and loses no last value on Ctrl-C', async ({ midge, api }) => {
  await midge.ok('kv add BURST --history 9')
  for (const [key, value] of ['a1', 'b1', 'a2', 'a3', 'z1']) await api.publish(`$KV.BURST.${key}`, value)
  const watcher = midge.begin('kv watch BURST --history --debounce 1h --leading --trailing --json')
  await watcher.printed('"key":"z"')
  const { code, stdout } = await watcher.stop()
  assert.equal([code, summary(jsonLines(stdout))], [0, ['PUT a 1', 'PUT b 1', 'PUT z 1', 'PUT a 3']])

  const trailing = midge.begin('kv watch BURST a --history --debounce 10ms')
  await trailing.printed('PUT BURST > a: 3\n')
  await trailing.stop()
})

test('a request that the permissions refuse fails at once, by its subject', async () => {
  const user = '{ user: u, password: p, permissions: { publish: { deny: ["$KV.>"] } } }'
  const strict = await startServer({ config: `authorization { users: [${user}] }` })
  const midge = cliFor(strict, { NATS_USER: 'u', NATS_PASSWORD: 'p', NATS_TIMEOUT: '1h' })
  await midge.ok('kv add LOCKED')
  const { code, stderr } = await midge.call('kv put LOCKED k v')
  await strict.stop()
  assert.is(code, 1)
  assert.match(stderr, /Permissions Violation for Publish to "\$KV.LOCKED.k"/)
})

test('watch goes on after a restart, with no gap and no repeat', async (context) => {
  const { midge, server } = context
  const watcher = midge.begin('kv watch CFG --count 4 --json')
  await midge.ok('kv put CFG step 1')
  await watcher.printed('"key":"step"')
  await context.api.nc.close()
  await server.stop()
  context.server = await startServer({ port: server.port, storeDir: server.storeDir })
  context.api = await connectApi(server.url)
  for (const value of ['2', '3']) await context.api.publish('$KV.CFG.step', value)
  assert.equal(summary(jsonLines((await watcher.done).stdout)), [
    'PUT colour blue',
    'PUT step 1',
    'PUT step 2',
    'PUT step 3',
  ])
})

test('a watcher names the bucket that is deleted under it', async ({ midge }) => {
  await midge.ok('kv add DOOMED')
  const watcher = midge.begin('kv watch DOOMED')
  await watcher.printed('Watching')
  await midge.ok('kv del DOOMED -f')
  const { code, stderr } = await watcher.done
  assert.is(code, 1)
  assert.match(stderr, 'KV_DOOMED was deleted')
})

test.run()
