import * as assert from 'uvu/assert'

import { cliSuite, fileArgument } from '../support/cli-suite.js'

const test = cliSuite('read-only contexts')
const file = fileArgument('a.txt', 'text').quoted

test.before(async ({ midge }) => {
  const input = `stream add S --subjects s.*
    pub s.a one --count 3 -J
    con add S PULL
    con add S PUSH --target pushed
    kv add K
    kv put K k v
    object add O
    object put O ${file} --name a
    context add safe --read-only`
  await midge.ok('repl', { input })
})

async function everything(midge) {
  const streams = (await midge.json('stream report')).map(({ config, state }) => [
    config,
    state.messages,
    state.last_seq,
  ])
  return [streams, (await midge.json('con report S')).map(({ config, delivered }) => [config, delivered.consumer_seq])]
}

test('every change is refused, and the server is as it was', async ({ midge, fails }) => {
  const before = await everything(midge)
  const lines = `pub s.a x; pub s.a x -J; pub s.a x --atomic --count 2; req s.a x; req '$JS.API.STREAM.DELETE.S' ''
    req '$SYS.REQ.SERVER.X.RELOAD' ''; reply asked x; sub s.a --queue workers; sub --stream S --durable NEW
    stream add T --subjects t; stream edit S --max-msgs 1 -f; stream purge S -f; stream rmm S 1 -f; stream rm S -f
    stream seal S -f; con add S NEW; con edit S PULL --wait 1m -f; con next S PULL --no-ack; con sub S PULL
    con sub S PUSH --no-ack; con pause S PULL 1h; con rm S PULL -f; kv put K k w; kv del K k -f; kv purge K k -f
    dead enable S; con reset S PULL -f; kv add L; object put O ${file} --name b; object del O a -f; bench pub s.a --msgs 1`
  for (const line of lines.split(/[;\n]/)) await fails(`--context safe ${line}`, 1, /Context safe is read-only/)
  await fails('repl --context safe', 1, /read-only/, { input: 'pub s.a x' })
  await fails('--read-only pub s.a x', 1, /--read-only is given/)
  await fails('--context safe --no-read-only pub s.a x', 1, /read-only/)
  assert.equal(await everything(midge), before)
})

test('a refused publish is not said to have arrived', async ({ midge }) => {
  const { stderr } = await midge.call('--context safe pub s.a x')
  assert.match(stderr, /will not publish on s\.a$/m)
})

test('browsing and watching work', async ({ midge }) => {
  const lines = `stream ls; stream report; stream view S; stream get S 1; stream explain S; stream subjects S
    stream edit S --max-msgs -1 --dry-run; stream export S; con explain S PULL; con report S; kv get K k; kv ls K
    kv history K k; kv watch K --count 1; object get O a -O -; object ls O; sub --stream S -T; account info; rtt 1
    top --once --interval 100ms; service ls; stream search S --grep one; stream gaps S; stream find; server check connection`
  for (const line of lines.split(/[;\n]/)) await midge.ok(`--context safe ${line}`)
})

test('it is shown, and can be lifted', async ({ midge }) => {
  assert.is((await midge.json('context info safe')).read_only, true)
  await midge.ok('context add safe --no-read-only')
  await midge.ok('--context safe pub s.a x')
})

test('an empty --context chooses nothing, and another empty flag is named', async ({ midge, fails }) => {
  await fails("--context '' stream ls", 2, /--context is empty/)
  assert.match((await midge.ok("--creds '' stream ls")).stderr, '--creds is empty')
  await midge.ok('context add cleared --token t')
  assert.is((await midge.json("context add cleared --token ''")).token, undefined)
})

test.run()
