import { readFileSync } from 'node:fs'

import * as assert from 'uvu/assert'

import { createStream, streamInfo } from '../../src/client/jetstream/streams.js'
import { jsonLines } from '../support/cli.js'
import { assertHas, cliSuite, fileArgument } from '../support/cli-suite.js'
import { seedStream } from '../support/jetstream-client.js'

const test = cliSuite('stream commands')

test('add takes its flags, and without a terminal the default for the rest', async ({ midge, fails }) => {
  const { config } = await midge.json(
    "stream add A --subjects 'a.*, b' --retention work --max-bytes 1.5MB --max-age 30s --storage m",
  )
  assertHas(config, {
    subjects: ['a.*', 'b'],
    retention: 'workqueue',
    max_bytes: 1572864,
    max_age: 30e9,
    duplicate_window: 30e9,
    storage: 'memory',
  })
  await fails('stream add B', 2, '--subjects is required')
  await fails('stream add B.C --subjects x', 2, 'cannot name a stream: it holds "."')
  await fails("stream add B --subjects 'a..b'", 2, 'is not a subject')
  await fails('stream add B --subjects a.x', 1, 'overlaps with the stream A')
  await fails('stream add A --subjects other', 1, 'midge stream edit A')
})

test('a mistyped name suggests the nearest, and fails as JSON too', async ({ api, fails }) => {
  await seedStream(api, 'ORDERS')
  const { stdout } = await fails('stream info ODRERS --json', 1, 'Did you mean ORDERS?')
  assert.is(JSON.parse(stdout).error.code, 'stream_not_found')
  await fails('stream rm orders -f', 1, 'Did you mean ORDERS?')
  await fails('stream info', 2, 'STREAM is required')
})

test('edit shows a diff, needs consent, and changes only what it is told', async ({ midge, api, fails }) => {
  await api.nc.request(
    '$JS.API.STREAM.CREATE.E',
    '{"name":"E","no_ack":true,"max_msgs":1234567890123456789,"metadata":{"a":"b"}}',
  )
  const dry = await midge.call('stream edit E --max-age 1h --dry-run')
  assert.equal([dry.code, dry.stdout], [1, '- max_age: (not set)\n+ max_age: 1h\n'])
  await fails('stream edit E --max-age 1h', 2, '--force')
  assert.is((await streamInfo(api, 'E')).config.max_age, 0)

  const { config } = await midge.json('stream edit E --max-age 1h -f')
  assert.equal([config.max_age, config.no_ack, config.metadata.a], [3600e9, true, 'b'])
  assert.equal(await midge.json('stream edit E --max-age 1h --dry-run'), { changes: [] })
})

test('a 64-bit limit survives an edit', async ({ midge, api }) => {
  await api.nc.request('$JS.API.STREAM.CREATE.BIG', '{"name":"BIG","max_msgs":9223372036854775807}')
  assert.match((await midge.ok('stream edit BIG --description x -f --json')).stdout, '"max_msgs": 9223372036854775807')
})

test('routes are set, changed in part and removed', async ({ midge, fails }) => {
  await midge.ok(
    "stream add R --subjects 'r.>' --republish-source 'r.>' --republish-destination 'out.>' --republish-headers",
  )
  const { config } = await midge.json("stream edit R --republish-destination 'again.>' -f")
  assert.equal(config.republish, { src: 'r.>', dest: 'again.>', headers_only: true })
  assert.is((await midge.json('stream edit R --no-republish -f')).config.republish, undefined)
  await fails("stream edit R --transform-source 'r.>' -f", 2, '--transform-destination')
})

test('a configuration file reads alike however it was saved', async ({ midge }) => {
  const whole = (await midge.ok('stream add F --subjects f --max-age 90s --max-bytes 2k --json')).stdout
  const read = async (name, content) =>
    JSON.parse((await midge.ok(`stream add --validate --config ${fileArgument(name, content).quoted}`)).stdout)
  const clean = await read('f.json', whole)
  assertHas(clean, { name: 'F', max_age: 90e9, max_bytes: 2048, metadata: undefined })
  const windows = `\uFEFF${whole.replaceAll('\n', '\r\n')}`
  assert.equal(await read('bom.json', windows), clean)
  assert.equal(await read('powershell.json', Buffer.from(windows, 'utf16le')), clean)
  assertHas(await read('f.yaml', 'name: F\nmax_age: 1m30s\nmax_bytes: 2 KB\nsources:\n'), {
    max_age: 90e9,
    max_bytes: 2048,
  })
  assert.equal(await midge.json(`stream edit --dry-run --config ${fileArgument('f.json', whole).quoted}`), {
    changes: [],
  })
})

test('a wrong configuration file is refused by its name and key', async ({ fails }) => {
  const refuses = (content, pattern) =>
    fails(`stream add --config ${fileArgument('s.json', content).quoted}`, 1, pattern)
  await refuses('{"name":"X","max_mgs":5}', /s\.json: the key max_mgs is unknown\nDid you mean max_msgs\?/)
  await refuses('{"name":"X","mirror":{"nmae":"Y"}}', /mirror\.nmae is unknown\nDid you mean name\?/)
  await refuses('{"name":"X","max_age":3600}', /max_age: a bare number counts nanoseconds/)
  await refuses('[]', /expected one object/)
})

test('add --output saves what --config reads, and creates nothing', async ({ midge, fails }) => {
  const file = fileArgument('o.json')
  await midge.ok(`stream add O --subjects o --max-msgs 7 --output ${file.quoted}`)
  await fails('stream info O', 1, 'not found')
  assertHas((await midge.json(`stream add O2 --config ${file.quoted} --discard new`)).config, {
    name: 'O2',
    max_msgs: 7,
    discard: 'new',
  })
  assertHas((await midge.json('stream cp O2 O3 --subjects o3')).config, { name: 'O3', subjects: ['o3'], max_msgs: 7 })
})

test('get, view and subjects read without consuming', async ({ midge, api, fails }) => {
  await seedStream(api, 'V', ['a', 'b', 'a'], { retention: 'workqueue' })
  await api.publish('V.bytes', Buffer.from([0, 255, 27]), [['Note', '\x1b[31m']])
  assert.equal([...(await midge.ok('stream get V 4 --raw')).bytes], [0, 255, 27])
  assertHas(await midge.json('stream get V --last-for V.a'), { seq: 3, subject: 'V.a', data: btoa('3') })
  assert.not.match((await midge.ok('stream get V 4', { tty: true })).stdout, '\x1b')
  await fails('stream get V 9', 1, 'no message 9')
  assert.is((await midge.ok('stream view V --subject V.a --raw')).stdout, '1\n3\n')
  assert.equal(
    jsonLines((await midge.ok('stream view V 2 --id 2 --json')).stdout).map(({ seq }) => seq),
    [2, 3],
  )
  assert.equal(await midge.json('stream subjects V'), { 'V.b': 1, 'V.bytes': 1, 'V.a': 2 })
  assert.is((await midge.json('stream state V')).state.messages, 4)
})

test('purge, rmm, seal and rm need consent, and remove only what they name', async ({ midge, api, fails }) => {
  await seedStream(api, 'P', ['a', 'b', 'a', 'a', 'b'])
  for (const line of ['purge P', 'rmm P 1', 'seal P', 'rm P']) await fails(`stream ${line}`, 2, '--force')
  await fails("stream purge P --subject '' -f", 2, 'is not a subject')
  assert.is((await midge.json('stream purge P --seq 1 -f')).purged, 0)
  assert.is((await midge.json('stream purge P --subject P.a --keep 1 -f')).purged, 2)
  await midge.ok('stream rmm P 2 -f')
  assert.is((await midge.ok('stream view P --raw')).stdout, '4\n5\n')
  assert.ok((await midge.json('stream seal P -f')).config.sealed)
  await midge.ok('stream rm P -f')
  await fails('stream info P', 1, 'not found')
})

test('a backup restores the messages and the consumers', async ({ midge, api, fails }) => {
  const folder = fileArgument('backup').quoted
  await seedStream(api, 'BAK', ['a', 'b'])
  await midge.ok('con add BAK C --pull')
  await midge.ok('con next BAK C')
  await midge.ok(`stream backup BAK ${folder}`)
  await fails(`stream backup BAK ${folder}`, 2, '--force')
  await fails(`stream restore ${folder}`, 1, 'midge stream rm BAK')
  await midge.ok('stream rm BAK -f')
  assert.is((await midge.json(`stream restore ${folder}`)).state.messages, 2)
  assert.is((await midge.ok('con next BAK C --raw')).stdout, '2\n')
})

test('lists follow the paging to its end, and leave out buckets unless asked', async ({ midge, api }) => {
  const names = Array.from({ length: 260 }, (_, index) => `MANY${1000 + index}`)
  await Promise.all(names.map((name) => createStream(api, { name, subjects: [`many.${name}`], storage: 'memory' })))
  await midge.ok('kv add HIDDEN')
  const rows = (await midge.ok("stream ls --subject 'many.*'")).stdout.trim().split('\n')
  assert.equal(
    rows.map((row) => row.split('\t')[0]),
    names,
  )
  assert.not.ok((await midge.json('stream ls')).includes('KV_HIDDEN'))
  assert.ok((await midge.json('stream ls -a')).includes('KV_HIDDEN'))
})

test('report shows replication, and draws it', async ({ midge }) => {
  const graph = fileArgument('streams.dot')
  await midge.ok('stream add COPY --mirror ORDERS')
  assert.match(
    (await midge.ok(`stream report --dot ${graph.quoted}`, { tty: true })).stdout,
    /COPY +│ Mirror +│ ORDERS/,
  )
  assert.match(readFileSync(graph.path, 'utf8'), '"ORDERS" -> "COPY" [label="mirror"]')
})

test.run()
