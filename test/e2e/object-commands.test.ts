import { createHash } from 'node:crypto'
import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'

import { Objm } from '@nats-io/obj'
import * as assert from 'uvu/assert'

import { deleteMessage, streamInfo } from '../../src/client/jetstream/streams.js'
import { jsonLines } from '../support/cli.js'
import { assertHas, cliSuite, fileArgument } from '../support/cli-suite.js'
import { scratchFolder } from '../support/scratch.js'

const test = cliSuite('object commands')
const CONTENT = createHash('shake256', { outputLength: 300_000 }).update('seed').digest()

test('a file comes back the same, through us and through the official client', async ({ midge, api }) => {
  await midge.ok('object add FILES')
  const info = await midge.json(
    `object put FILES ${fileArgument('in.bin', CONTENT).quoted} --name 'z/one' -H Kind:test`,
  )
  assertHas(info, { name: 'z/one', size: 300_000, chunks: 3, headers: { Kind: ['test'] } })
  const copy = fileArgument('out.bin')
  await midge.ok(`obj get FILES z/one -O ${copy.quoted}`)
  assert.ok(readFileSync(copy.path).equals(CONTENT))

  const official = await new Objm(api.nc).open('FILES')
  assert.ok(CONTENT.equals(await official.getBlob('z/one')))
  await official.link('alias', await official.putBlob({ name: 'theirs' }, Buffer.from('hello')))
  await official.putBlob({ name: 'café' }, Buffer.from('crème'))
  assert.is((await midge.ok('object get FILES café -O -')).stdout, 'crème')
  await midge.ok('object del FILES café -f')
  assert.is((await midge.ok('object get FILES alias --output=-')).stdout, 'hello')
  assert.equal(await midge.json('object ls FILES --names'), ['alias', 'theirs', 'z/one'])
})

test('replacing needs consent, and leaves no chunk of the old object', async ({ midge, api, fails }) => {
  await fails('object put FILES', 2, '--name is required')
  await fails('object put FILES --name z/one', 2, '--force')
  const before = (await streamInfo(api, 'OBJ_FILES')).state.messages
  assert.is((await midge.json('object put FILES --name z/one -f')).size, 0)
  assert.is((await streamInfo(api, 'OBJ_FILES')).state.messages, before - 3)

  const kept = fileArgument('kept', 'mine')
  await fails(`object get FILES theirs -O ${kept.quoted}`, 2, '--force')
  assert.is(readFileSync(kept.path, 'utf8'), 'mine')
  await fails('object get FILES thiers', 1, 'Did you mean theirs?')
})

test("an object's name never chooses a path outside the folder", async ({ midge, fails }) => {
  const outside = scratchFolder()
  const folder = scratchFolder()
  for (const name of ['../up', join(outside, 'absolute'), '..\\back', 'a/..'])
    await midge.ok(['object', 'put', 'FILES', '--name', name], { input: 'x' })
  for (const name of ['../up', join(outside, 'absolute'), '..\\back'])
    await midge.ok(['object', 'get', 'FILES', name, '-O', folder])
  await fails(['object', 'get', 'FILES', 'a/..', '-O', folder], 1, 'does not end in a file name')
  assert.equal([readdirSync(folder).sort(), readdirSync(outside)], [['absolute', 'back', 'up'], []])
})

test('a damaged object leaves no file, and an earlier one as it was', async ({ midge, api, fails }) => {
  await midge.ok('object put FILES --name torn --chunk-size 2', { input: 'abcdef' })
  await deleteMessage(api, 'OBJ_FILES', (await streamInfo(api, 'OBJ_FILES')).state.last_seq - 2, false)
  const file = fileArgument('torn', 'earlier')
  await fails(`object get FILES torn -f -O ${file.quoted}`, 1, '4 of its 6 bytes are stored')
  assert.equal([readdirSync(dirname(file.path)), readFileSync(file.path, 'utf8')], [['torn'], 'earlier'])
})

test('a put that does not fit leaves the older object and no chunks', async ({ midge, api, fails }) => {
  await midge.ok('object add SMALL --max-bucket-size 200KB')
  await midge.ok('object put SMALL --name a', { input: 'old' })
  await fails('object put SMALL --name a -f', 1, 'maximum bytes', { input: CONTENT })
  assert.is((await midge.ok('object get SMALL a -O -')).stdout, 'old')
  assert.is((await streamInfo(api, 'OBJ_SMALL')).state.messages, 2)
})

test('watch shows puts and deletes; seal ends them', async ({ midge, fails }) => {
  const watcher = midge.begin('object watch SMALL --count 2 --json')
  await watcher.printed('"name":"a"')
  await fails('object del SMALL a', 2, '--force')
  await midge.ok('object del SMALL a -f')
  assert.equal(
    jsonLines((await watcher.done).stdout).map(({ deleted }) => deleted),
    [undefined, true],
  )
  assert.ok((await midge.json('object seal SMALL -f')).sealed)
  await fails('object put SMALL --name b', 1, 'sealed')
  await midge.ok('object rm SMALL -f')
  assert.equal(await midge.json('object ls --names'), ['FILES'])
})

test.run()
