import { stripVTControlCharacters } from 'node:util'

import { join as joinWords } from 'shlex'
import * as assert from 'uvu/assert'

import { scanBackwards } from '../../src/client/jetstream/stream-scan.js'
import { deleteMessage, purgeStream } from '../../src/client/jetstream/streams.js'
import { cliSuite, fileArgument } from '../support/cli-suite.js'
import { seedStream } from '../support/jetstream-client.js'
import { pretendTerminal } from '../support/pretend-terminal.js'
import { waitFor } from '../support/wait.js'

const test = cliSuite('top browses and acts')
const [ENTER, ESCAPE] = ['\r', '\x1b']
const running = []
test.after.each(() => Promise.all(running.splice(0).map((top) => top.stop())))

/** Opens top, and gives a function that presses keys and waits for the screen to match. */
async function openTop(midge, flags, env = {}) {
  const terminal = pretendTerminal()
  const rows = []
  terminal.output.write = (text) => {
    // eslint-disable-next-line no-control-regex -- the cursor's moves
    const parts = text.split(/\x1b\[(\d+)H/)
    for (let at = 1; at < parts.length; at += 2) rows[parts[at] - 1] = stripVTControlCharacters(parts[at + 1])
  }
  running.push(midge.begin(`top --interval 250ms ${flags}`, { terminal, env: { TERM: 'xterm', ...env } }))
  const press = async (keys, pattern) => {
    if (keys) terminal.input.write(keys)
    await waitFor(
      () => terminal.input.isRaw && pattern.test(rows.join('\n')) && !rows.at(-1).includes('Working'),
      '',
      20_000,
    ).catch(() => {
      throw new Error(`After ${JSON.stringify(keys)} there is no ${pattern} in:\n${rows.join('\n')}`)
    })
  }
  await press('', /q quit/)
  return press
}

test('a stream is read backwards across any gaps', async ({ api }) => {
  await seedStream(api, 'GAPS', [...`a${'b'.repeat(200)}aaa${'b'.repeat(40)}`])
  await purgeStream(api, 'GAPS', { filter: 'GAPS.b' })
  await deleteMessage(api, 'GAPS', 203, false)
  const seqs = []
  for await (const { seq } of scanBackwards(api, 'GAPS')) seqs.push(seq)
  assert.equal(seqs, [204, 202, 1])
})

test('it pages through a stream, opens a message, and removes it only on a yes that follows the question', async ({
  midge,
  api,
  server,
}) => {
  await seedStream(api, 'S', Array(300).fill('a'))
  const press = await openTop(midge, '--view streams')
  await press('Gb', /S, newest first[^]*▌ +300 [^]*1 of 101 so far/)
  await press('G', /101 of 201 so far/)
  await press('r', /oldest first[^]*▌ +1 /)
  await press(':', /Start at sequence/)
  await press(`250${ENTER}`, /▌ +250 [^]*1 of 51 ╯/)
  await press(ENTER, /S › 250[^]*Subject +S.a/)
  await press('Dy', new RegExp(`\\$ midge stream rmm S 250 --force[^]*on 127.0.0.1:${server.port}`))
  await press('n', /S › 250/)
  assert.is((await midge.json('stream info S')).state.messages, 300)
  await press('D', /Run this/)
  await press('y', /Done[^]*Removed message 250/)
  await press('2', /X purge/)
  await press('X', /Purge all 299 messages of S/)
  await press('y', /Purged 299 messages/)
})

test('it searches a stream, and shows JSON indented, also once it is decoded', async ({ midge }) => {
  await midge.ok('stream add A --subjects a.*')
  await midge.ok(`pub a.x '{"id":{{Count}},"kind":"tea"}' --count 300 -J --encode msgpack`)
  const press = await openTop(midge, '--view streams --decode msgpack')
  await press('b', /▌ +300 .*"id":300/)
  await press('w', /Where/)
  await press(`body.id > \`290\`${ENTER}`, /▌ +291 [^]*1 of 10 ╯/)
  await press('/', /Bodies that match/)
  await press(`:295,${ENTER}`, /--where .* --grep[^]*▌ +295 [^]*1 of 1 ╯/)
  await press(ENTER, /│ +"id": 295, [^]*│ +"kind": "tea"/)
  await press(ESCAPE, /1 of 1 ╯/)
  await press('w', /Where/)
  await press(` (${ENTER}`, /not a JMESPath expression/)
})

test('it pauses, fixes and resets a consumer', async ({ midge, api }) => {
  await seedStream(api, 'Q', ['a', 'a'])
  await midge.ok('con add Q C')
  await midge.ok('con next Q C --count 2')
  const press = await openTop(midge, '--view consumers')
  await press('P', /Pause C for, or until: 1h/)
  await press(ENTER, /\$ midge con pause Q C 1h/)
  await press('y', /Paused Q > C/)
  await press(ESCAPE, /P resume/)
  await press('F', /\$ midge con resume Q C[^]*It is paused/)
  await press('y', /Resumed/)
  await press(ESCAPE, /P pause/)
  await press('R', /Reset to sequence/)
  await press(`2${ENTER}`, /con reset Q C --sequence 2 --force/)
  await press('y', /Done/)
  assert.is((await midge.json('con info Q C')).num_pending, 1)
})

test('it offers to keep dead letters, lists them, and names who else gets a retry', async ({ midge }) => {
  await midge.ok('con add Q OTHER --deliver new')
  const press = await openTop(midge, "--view consumers --filter 'q c' --sort consumer")
  await press('d', /\$ midge dead enable Q/)
  await press('y', /Done/)
  await midge.ok('con next Q C --term')
  await waitFor(async () => (await midge.json('dead ls Q')).length === 1)
  await press(ESCAPE, /d dead letters/)
  await press('d', /Dead letters of Q › C[^]*▌ +2 .*terminated +Q.a +2/)
  await press('R', /dead retry Q 2 --consumer C --force[^]*would get a copy too: OTHER/)
  await press('y', /Published 1 message of Q again, as sequence 3/)
  await press(ESCAPE, /It has given up no message/)
})

test("it edits a value in the user's editor, and never over a newer one", async ({ midge }) => {
  await midge.ok('kv add K --history 5')
  await midge.ok('kv put K colour blue')
  const script = fileArgument('editor.cjs', "require('fs').appendFileSync(process.argv[2], '\\nsky\\n')")
  const press = await openTop(midge, '--view kv', { VISUAL: joinWords([process.execPath, script.path]) })
  await press('b', /▌colour .*blue/)
  await press('e', /kv update K colour '' 1[^]*8 B on stdin/)
  await press('y', /revision 2/)
  assert.is((await midge.ok('kv get K colour --raw')).stdout, 'blue\nsky')
  await press(ESCAPE, /▌colour .*blue sky/)
  await press(ENTER, /History of K › colour[^]*▌ +2 [^]* 1 .*blue/)
  await press('e', /since revision 2/)
  await midge.ok('kv put K colour red')
  await press('y', /Failed[^]*is at revision 3[^]*What you typed is in/)
  assert.is((await midge.ok('kv get K colour --raw')).stdout, 'red')
})

test('read-only, it says so, browses, and runs nothing', async ({ midge }) => {
  const press = await openTop(midge, '--view kv --read-only')
  await press('b', /READ-ONLY[^]*▌colour .*red/)
  await press('D', /kv del K colour[^]*read-only/)
  await press('y', /read-only/)
  await press(ESCAPE, /▌colour .*red/)
  assert.is((await midge.json('kv get K colour')).revision, 3)
})

test.run()
