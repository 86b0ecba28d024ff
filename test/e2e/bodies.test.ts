import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import * as assert from 'uvu/assert'

import { jsonLines } from '../support/cli.js'
import { assertHas, cliSuite, fileArgument } from '../support/cli-suite.js'
import { seedStream } from '../support/jetstream-client.js'
import { scratchFolder } from '../support/scratch.js'

const test = cliSuite('bodies')

const ORDER = `syntax = "proto3";
package shop;
import "google/protobuf/timestamp.proto";
import "shop/line.proto";
message Order {
  uint64 order_id = 1;
  enum Status { NEW = 0; FAILED = 1; }
  Status status = 2;
  int32 retry_count = 3;
  repeated Line lines = 4;
  map<string, int64> totals = 5;
  google.protobuf.Timestamp placed_at = 6;
  optional string note = 7;
}
message Receipt { string text = 1; }
`
const folder = join(scratchFolder(), 'shop')
mkdirSync(folder)
writeFileSync(join(folder, 'order.proto'), Buffer.from(`\ufeff${ORDER.replaceAll('\n', '\r\n')}`, 'utf16le'))
writeFileSync(join(folder, 'line.proto'), 'syntax = "proto3"; package shop; message Line { sint64 cents = 1; }')
const schema = `--proto '${join(folder, 'order.proto')}' --type Order`

const last = async (midge, flags) => (await midge.ok(`stream get B --last-for B.x --raw ${flags}`)).stdout.trimEnd()

// The bytes are worked out from each format's specification.
for (const [format, json, hex] of [
  ['msgpack', '{"b":[true,null,1.5],"a":-1}', '82a16293c3c0cb3ff8000000000000a161ff'],
  ['msgpack', '[4294967296,18446744073709551557]', '92cf0000000100000000cfffffffffffffffc5'],
  ['cbor', '{"b":[true,null,1.5],"a":-1}', 'a2616283f5f6f93e00616120'],
  ['cbor', '[4294967296,18446744073709551557]', '821b00000001000000001bffffffffffffffc5'],
  [
    `protobuf ${schema}`,
    '{"order_id":9007199254740993,"status":"FAILED","retry_count":0,"lines":[{"cents":-2}],"totals":{"a":1},"placed_at":"1970-01-01T00:00:01Z"}',
    '0881808080808080101001220208032a050a0161100132020801',
  ],
  [`protobuf ${schema}`, '{"order_id":0,"status":"NEW","retry_count":0,"lines":[],"totals":{}}', ''],
]) {
  test(`${format.split(' ')[0]} writes and reads ${json.slice(0, 40)}`, async ({ midge, api }) => {
    await seedStream(api, 'B')
    await midge.ok(`pub B.x '${json}' -J --encode ${format}`)
    assert.is(await last(midge, '--hex'), hex)
    assert.is(await last(midge, `--decode ${format}`), json)
  })
}

test('what JSON lacks is shown in its terms', async ({ midge }) => {
  for (const [format, hex, json] of [
    ['msgpack', '8201c40200ffa174d6ff00000001', '{"1":"AP8=","t":"1970-01-01T00:00:01.000Z"}'],
    ['cbor', '84c101d8206161f97e00f7', '["1970-01-01T00:00:01.000Z",{"tag":32,"value":"a"},"NaN",null]'],
    ['cbor', 'a1695f5f70726f746f5f5f01', '{"__proto__":1}'],
  ]) {
    await midge.ok(`pub B.x ${hex} --hex -J`)
    assert.is(await last(midge, `--decode ${format}`), json)
  }
})

test('a body that does not decode is shown as bytes with the reason, and the rest follow', async ({ midge, api }) => {
  await seedStream(api, 'MIXED')
  await api.publish('MIXED.a', 'plain')
  await api.publish('MIXED.a', Buffer.from('ddffffffff', 'hex'))
  await midge.ok(`pub MIXED.a '{"n":{{Count}}}' --count 2 -J --encode msgpack`)
  const { stdout, stderr } = await midge.ok('stream view MIXED --raw --decode msgpack')
  assert.match(stdout, /^plain\n.*\n\{"n":1\}\n\{"n":2\}\n$/)
  assert.is(stderr.match(/shown as bytes, since it is not MessagePack: \w/g).length, 2)
  const lines = jsonLines((await midge.ok('sub --stream MIXED -T --json --decode msgpack')).stdout)
  assert.match(lines[0].decode_error, 'not MessagePack')
  assertHas(lines[2], { body: { n: 1 }, data_base64: 'gaFuAQ==', decode_error: undefined })

  for (const criterion of ["--where 'body.n==`2`'", `--grep '"n":2'`]) {
    const search = await midge.ok(`stream search MIXED ${criterion} --decode msgpack --raw`)
    assert.is(search.stdout, '{"n":2}\n')
    assert.is(search.stderr.match(/not MessagePack/g).length, 1)
  }
  const exported = await midge.ok("stream export MIXED --where 'body.n==`1`' --decode msgpack")
  assertHas(jsonLines(exported.stdout)[1], { data_base64: 'gaFuAQ==', body: undefined })
  await midge.ok('con add MIXED c --pull --deliver last --defaults')
  assert.is((await midge.ok('con next MIXED c --raw --decode msgpack')).stdout, '{"n":2}\n')
})

test('requests and replies each have their type', async ({ midge }) => {
  const flags = `--encode protobuf --decode protobuf ${schema} --reply-type Receipt`
  const service = midge.begin(`reply order '{"text":"number {{Count}}"}' --count 1 ${flags}`)
  await service.printed('Listening')
  assert.is((await midge.ok(`req order '{"orderId":7}' --raw ${flags}`)).stdout, '{"text":"number 0"}\n')
  assert.match((await service.done).stdout, '{"order_id":7,')
})

test('values of a bucket', async ({ midge }) => {
  await midge.ok('kv add V')
  await midge.ok('kv put V k --encode cbor', { input: '\ufeff{"a": 1}\r\n' })
  assert.is((await midge.ok('kv get V k --raw --hex')).stdout, 'a1616101\n')
  for (const line of ['kv get V k', 'kv history V k', 'kv ls V', 'kv watch V --count 1'])
    assert.match((await midge.ok(`${line} --decode cbor`)).stdout, '{"a":1}', line)
  assertHas(await midge.json('kv get V k --decode cbor'), { value_base64: 'oWFhAQ==', body: { a: 1 } })
})

test('a terminal gets JSON indented and coloured with nothing else changed, and a pipe gets the bytes', async ({
  midge,
  api,
}) => {
  const body = '{"2":12345678901234567890,"1":[1.0,{ }],"s":"\u009b, \\"x\\": {"}'
  await api.publish('B.x', body)
  const show = async (flags, options) => (await midge.ok(`stream get B --last-for B.x ${flags}`, options)).stdout
  const indented = '{\n  "2": 12345678901234567890,\n  "1": [\n    1.0,\n    {}\n  ],\n  "s": "\\x9b, \\"x\\": {"\n}\n'
  assert.match(await show('', { tty: true }), indented)
  assert.match(await show('', { tty: true, env: { NO_COLOR: '', TERM: 'xterm' } }), '\x1b[34m"s"\x1b[39m: \x1b[32m')
  assert.match(await show('--raw', { tty: true }), '{"2":1234')
  assert.match(await show(''), body)
})

test('a wrong body, schema or flag is named, and nothing is sent', async ({ midge, fails }) => {
  const before = (await midge.json('stream info B')).state.messages
  const proto = (text) => `pub B.x {} --encode protobuf --type A --proto ${fileArgument('a.proto', text).quoted}`
  await fails('pub B.x {a:1} --encode cbor', 1, 'not valid JSON at column 2')
  await fails(`pub B.x '{"staus":1}' --encode protobuf ${schema}`, 1, /shop\.Order.*staus/)
  await fails(`pub B.x '{"retry_count":"many"}' --encode protobuf ${schema}`, 1, 'retry_count')
  await fails('pub B.x [18446744073709551616] --encode msgpack', 1, 'more than 64 bits')
  await fails(`pub B.x {} --encode protobuf ${schema.replace(/Order$/, 'Ordr')}`, 2, /Did you mean.*Order/)
  await fails(proto('syntax = "proto3";\nmessage A { int32 = 1; }'), 1, /a\.proto: .*line 2/)
  await fails(proto('syntax = "proto3"; import "absent.proto";'), 1, 'imports absent.proto')
  await fails(proto('syntax = "proto3"; message A { B b = 1; }'), 1, "'B'")
  await fails('pub B.x {} --encode protobuf', 2, 'needs --proto FILE and --type NAME')
  await fails('sub B.x --type Order', 2, '--type needs --decode protobuf')
  await fails('sub B.x --decode cbor --hex', 2, 'cannot be used with --hex')
  assert.is((await midge.json('stream info B')).state.messages, before)
})

test.run()
