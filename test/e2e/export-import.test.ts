import { readFileSync } from 'node:fs'

import * as assert from 'uvu/assert'

import { findStream, streamInfo } from '../../src/client/jetstream/streams.js'
import { jsonLines } from '../support/cli.js'
import { assertHas, cliSuite, fileArgument } from '../support/cli-suite.js'
import { seedStream } from '../support/jetstream-client.js'
import { isPreviousRelease } from '../support/server.js'
import { waitFor } from '../support/wait.js'

const test = cliSuite('export and import')

const contents = (text) =>
  jsonLines(text)
    .slice(1)
    .map(({ seq: _seq, time: _time, ...message }) => message)

test('subjects, headers, bytes and order survive, and so does the configuration', async ({ midge, api }) => {
  await seedStream(api, 'X', ['a', 'b'], { max_msgs: 99, deny_purge: true, duplicate_window: 100e6 })
  await api.publish('X.bytes', Buffer.from([255, 0]), [
    ['Z', '1'],
    ['1', 'é'],
    ['Z', '2'],
  ])
  await api.publish('X.text', '\uFEFFline\r\n{{Count}}\u2028')
  for (const body of ['first', 'same id'])
    await waitFor(async () => !(await api.publish('X.id', body, [['Nats-Msg-Id', 'same']])).duplicate)
  const { config } = await midge.json('stream edit X --dupe-window 1h -f')
  const file = fileArgument('x.jsonl')
  assert.is((await midge.json(`stream export X ${file.quoted}`)).exported, 6)
  await midge.ok('stream rm X -f')

  assertHas(await midge.json(`stream import ${file.quoted}`), {
    stream: 'X',
    created: true,
    imported: 6,
    duplicates: 0,
  })
  assert.equal(contents((await midge.ok('stream export X')).stdout), contents(readFileSync(file.path, 'utf8')))
  assert.equal((await streamInfo(api, 'X')).config, config)
})

test('an export reads alike however it was saved, from a file or a pipe', async ({ midge }) => {
  const clean = (await midge.ok('stream export X --subject X.text --subject X.a')).stdout
  const windows = `\uFEFF${clean.replaceAll('\n', '\r\n\r\n').trimEnd()}`
  for (const [index, content] of [windows, Buffer.from(windows, 'utf16le')].entries()) {
    await midge.ok(`stream import FILE${index} ${fileArgument('x.jsonl', content).quoted} --subjects file${index}`)
    await midge.ok(`stream import PIPE${index} --subjects pipe${index}`, { input: content })
    for (const name of [`FILE${index}`, `PIPE${index}`])
      assert.equal(contents((await midge.ok(`stream export ${name}`)).stdout), contents(clean))
  }
})

test('a bucket moves with its conditions, markers and history', async ({ midge }) => {
  for (const line of [
    'add K --history 3',
    'put K a 1',
    'put K a 2',
    'put K gone 1',
    'purge K gone -f',
    'update K a 3 2',
  ])
    await midge.ok(`kv ${line}`)
  const { stdout } = await midge.ok('stream export KV_K')
  await midge.ok('kv rm K -f')
  await midge.ok('stream import', { input: stdout })
  assert.equal(
    (await midge.json('kv history K a')).map(({ value }) => value),
    ['1', '2', '3'],
  )
  assert.equal(await midge.json('kv ls K'), ['a'])
})

test('a bad line in a file is named, and nothing is stored', async ({ midge, api, fails }) => {
  await seedStream(api, 'INTO')
  const refuses = (line, pattern) =>
    fails(`stream import INTO ${fileArgument('bad.jsonl', `{"subject":"INTO.a"}\n\n${line}`).quoted}`, 1, pattern)
  await refuses('{"subject":"INTO.a","da', /bad\.jsonl, line 3: it is not valid JSON/)
  await refuses('{"subject":"INTO.a","dta":"x"}', /line 3: the key dta is unknown\nDid you mean data\?/)
  await refuses('{"subject":"INTO.a","data_base64":"a!"}', /line 3: .*not base64/)
  await refuses('{"subject":"X.a"}', /line 3: stream INTO does not take the subject X\.a/)
  await refuses('{"format":"midge-stream-export","version":2}', /version 2/)
  assert.is((await streamInfo(api, 'INTO')).state.messages, 0)

  await fails('stream import INTO', 1, /stdin, line 2: .*; 1 message was imported/, {
    input: '{"subject":"INTO.a"}\nnull',
  })
  await fails('stream import TWIN', 1, /overlaps with the stream X\n.*--subjects/, {
    input: (await midge.ok('stream export X')).stdout,
  })
  assert.not.ok(await findStream(api, 'TWIN'))
})

test('an interest stream comes in under limits retention, so that nothing is dropped', async ({ midge }) => {
  const input =
    '{"format":"midge-stream-export","version":1,"config":{"name":"I","retention":"interest"}}\n{"subject":"I"}\n'
  assert.match((await midge.ok('stream import', { input })).stderr, 'midge stream edit I --retention interest')
  assert.is((await midge.json('stream info I')).state.messages, 1)
})

test('a file without a heading gets a stream as the flags describe it, or none if a line is bad', async ({
  midge,
  api,
  fails,
}) => {
  const input = '{"subject":"BARE.a","data":"1"}\n{"subject":"BARE.b"}\n'
  const line = "stream import BARE --subjects 'BARE.>' --storage memory --max-msgs 5"
  await fails('stream import BARE', 1, /not found[^]*give --subjects/, { input })
  await fails(line, 1, /stdin, line 3/, { input: `${input}null` })
  assert.not.ok(await findStream(api, 'BARE'))
  await midge.ok(line, { input })
  const { config, state } = await streamInfo(api, 'BARE')
  assert.equal([config.subjects, config.storage, config.max_msgs, state.messages], [['BARE.>'], 'memory', 5, 2])
  await fails('stream import BARE --max-age 1h', 2, '--max-age is for a new one', { input })
})

test('into a stream that exists, increments add up and dropped headers are named', async ({ midge, api }) => {
  await seedStream(api, 'SUM', [], { allow_msg_counter: true })
  for (const increment of ['+2', '+3']) await api.publish('SUM.a', '', [['Nats-Incr', increment]])
  await midge.ok('stream import SUM', { input: (await midge.ok('stream export SUM')).stdout })
  assert.is((await api.publish('SUM.a', '', [['Nats-Incr', '+0']])).val, '10')
  const input = '{"subject":"BARE.a","headers":{"Nats-Batch-Id":"b","Nats-Stream-Source":"S 1 > > s"}}'
  assert.match((await midge.ok('stream import BARE', { input })).stderr, /dropped: Nats-Batch-Id/)
})

const timed = (seq, time) => JSON.stringify({ seq, time, subject: 'a' })
const places = async (midge, name) =>
  jsonLines((await midge.ok(`stream export ${name}`)).stdout)
    .slice(1)
    .map(({ seq, time }) => [seq, time])

if (isPreviousRelease) {
  test('an older server is given no counter, and says that sequences are new', async ({ midge, api, fails }) => {
    const input = (await midge.ok('stream export SUM')).stdout
    await fails('stream import SUM2 --subjects sum2', 1, /line 2: the message is a counter's total/, { input })
    assert.not.ok(await findStream(api, 'SUM2'))
    assert.match((await midge.ok('stream import OLD --subjects old', { input: timed(5) })).stderr, 'timestamps are new')
  })
} else {
  test('a new stream keeps sequences and times as far as they rise, unless it is to be renumbered', async ({
    midge,
  }) => {
    const [early, late] = ['2020-01-01T00:00:00.000001Z', '2021-01-01T00:00:00Z']
    const input = [timed(5, early), timed(9, late), timed(1, early)].join('\n')
    assert.match((await midge.ok('stream import KEPT --subjects kept', { input })).stderr, '1 message gets a later')
    assert.equal(await places(midge, 'KEPT'), [
      [5, early],
      [9, late],
      [10, late],
    ])
    await midge.ok('stream import FRESH --subjects fresh --renumber', { input })
    assert.equal(
      (await places(midge, 'FRESH')).map(([seq, time]) => [seq, time > late]),
      [
        [1, true],
        [2, true],
        [3, true],
      ],
    )
    assert.match(
      (await midge.ok('stream import AGED --subjects aged --max-age 1h', { input })).stderr,
      '3 messages would have expired',
    )
    assert.is((await places(midge, 'AGED')).length, 3)
  })

  test('a counter comes back with its totals', async ({ midge, api }) => {
    await midge.ok('stream purge SUM --keep 1 -f')
    const input = (await midge.ok('stream export SUM')).stdout
    await midge.ok('stream rm SUM -f')
    await midge.ok('stream import', { input })
    assert.is((await api.publish('SUM.a', '', [['Nats-Incr', '+1']])).val, '11')
  })
}

test.run()
