import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { quote } from 'shlex'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { History } from '../../src/cli/repl/history.js'
import { cliFor, isolatedEnv, jsonLines } from '../support/cli.js'
import { freePort } from '../support/free-port.js'
import { SAVED_FORMS, scratchFile } from '../support/saved-forms.js'
import { startServer } from '../support/server.js'
import { waitFor } from '../support/wait.js'

const test = suite('scripts and completion')
let server, midge

test.before(async () => {
  server = await startServer()
  midge = cliFor(server)
  await script(`stream add ORDERS --subjects 'ORDERS.>' --defaults
    con add ORDERS DISPATCH --pull --defaults
    pub ORDERS.new.eu x -J
    kv add CFG
    kv put CFG colour.sky blue
    object add FILES
    context add staging`)
})
test.after(() => server.stop())

const script = (input, flags = '') => midge.call(`repl ${flags}`, { input })

test('a script runs the same however it was saved', async () => {
  const text = `# greet\nsub chat --raw --count 3 &\nmidge pub chat 'café # 1'  # a comment, isn't it\npub chat \\\n  "a \\"b\\""\npub chat c#d\n`
  for (const [form, save] of Object.entries(SAVED_FORMS)) {
    const { stdout } = await midge.ok(['repl', scratchFile('chat.midge', save(text))])
    assert.is(stdout, 'café # 1\na "b"\nc#d\n', form)
  }
})

test('the real binary stops a script at its first failure, with the line and the exit code', async () => {
  const { code, stderr } = await midge.run('repl', {
    input: 'sub forever\n\n# note\npub a b --nope\nkv put CFG late x\n',
  })
  assert.is(code, 2)
  assert.match(stderr, /no flag --nope[^]*stopped at line 4 with exit code 2/)
  assert.is((await midge.call('kv get CFG late')).code, 1)
})

test('a job that fails stops the script at the line that started it', async () => {
  const { code, stderr } = await script('rtt\nsub job --translate no-such-program-anywhere\npub job x\nsleep 1h')
  assert.is(code, 1)
  assert.match(stderr, 'stopped at line 2')
})

test('all lines share one connection, and its flags', async () => {
  const { stdout, stderr } = await script('pub a b\nkv put CFG k v\nreq nobody x', '--trace --json')
  assert.is(stderr.match(/^>> CONNECT/gm).length, 1)
  assert.match(stdout, '"code":"no_responders"')
})

test('jobs are listed and stopped, and a stopped one leaves no subscription', async () => {
  const { code, stdout } = await script(
    'reply svc --echo\nkv watch CFG nothing\nreq svc hi --raw\nstop 2\njobs\nstop\nreq svc hi',
  )
  assert.is(code, 1)
  assert.match(stdout, /hi1\treply svc --echo\n$/)
})

test('what a shell would do differently is refused, not half done', async () => {
  for (const line of [
    'rtt && rtt',
    'rtt |',
    'pub a {"b": 1',
    "pub a 'open",
    'pub a',
    'repl',
    'stop 9',
    'pub a\u00a0b c',
  ])
    assert.is((await script(line)).code, 2, line)
  assert.is((await script('exit 7\nnonsense')).code, 7)
  const path = scratchFile('loop.midge', '')
  writeFileSync(path, `repl ${quote(path)}`)
  assert.match((await midge.call(['repl', path])).stderr, 'more than 16 deep')
})

test('JSON is taken as typed, to its closing bracket', async () => {
  const bodies = ['{"a":"b"}', `{ "it's": ["#", "}", "\\"", " | > &"] }`, '[1, 2]', '{\n  "a": 1\n}', '{}']
  const lines = bodies.map((body) => `pub json ${body} --quiet # sent`)
  const escaped = ['pub json {\\"a\\":1}', `pub json '{"a": 2}'`, 'pub json {"n":{{Count}}}']
  const { stdout } = await script(['sub json --raw --count 8', ...lines, ...escaped].join('\n'))
  assert.is(stdout, `${[...bodies, '{"a":1}', '{"a": 2}', '{"n":1}'].join('\n')}\n`)
})

test('output goes to a program or a file, and > is still a wildcard where one is wanted', async () => {
  const path = scratchFile('out.txt', 'old')
  const file = quote(path)
  const lines = [
    `stream ls -n > ${file}`,
    `kv ls -n >> ${file}`,
    'stream ls -n | tr A-Z a-z | cat',
    'stream subjects ORDERS > --names',
  ]
  const { stdout } = await script(
    [...lines, 'con add ORDERS --filter > WILD | wc -l > /dev/null', 'con rm ORDERS WILD -f'].join('\n'),
  )
  assert.is(stdout, 'orders\nORDERS.new.eu\n')
  assert.is(readFileSync(path, 'utf8'), 'ORDERS\nCFG\n')
  assert.is((await script('sub fed --raw | head -1\npub fed one\npub fed two\nwait 1')).stdout, 'one\n')
  assert.is((await script('stream ls | (cat > /dev/null; exit 5)')).code, 5)
  assert.match((await script('stream ls > /no/such/folder')).stderr, 'Cannot write /no/such/folder')
})

test('connect moves the session, but not to a server that does not answer', async () => {
  const { stdout } = await script(
    `connect --embedded\nkv add ELSEWHERE | cat > /dev/null\nkv ls -n\nconnect ${server.url}\nkv ls -n`,
  )
  assert.is(stdout, 'ELSEWHERE\nCFG\n')
  assert.is((await script(`connect ${await freePort()}`)).code, 1)
  assert.match((await script('connect stagign')).stderr, 'Did you mean staging')
  assert.match((await script('help')).stdout, /^IN THE REPL\n {2}connect[^]*stream/)
})

test('an embedded broker lasts for the whole script', async () => {
  const { stdout } = await script('kv add OWN\nkv put OWN k v\nkv watch OWN --count 1 --json', '--embedded')
  assert.is(jsonLines(stdout.slice(stdout.indexOf('{')))[0].key, 'k')
  assert.is((await midge.call('kv get OWN k')).code, 1)
})

test('history lasts, and leaves out secrets', () => {
  const env = isolatedEnv()
  const history = new History(env)
  const secret = [
    'rtt --password x',
    "rtt '--to'ken=x",
    'rtt -s nats://u:p@h',
    'rtt -s t0k@h',
    'server passwd -p x',
    `pub a SU${'A'.repeat(56)}`,
    ' pub a b',
  ]
  for (const line of ['pub mail a@b.test', ...secret, 'rtt', 'rtt']) history.add(line)
  assert.equal(new History(env).lines, ['rtt', 'pub mail a@b.test'])
})

async function completions(line, { shell = 'fish', env = {} } = {}) {
  const { stdout } = await midge.ok(['completion', shell, `--line=midge ${line}`], { env })
  return stdout
    .split('\n')
    .filter(Boolean)
    .map((row) => row.split('\t')[0])
}

test('completion knows commands, flags, choices, files and live names', async () => {
  const script = scratchFile('my script', '')
  for (const [line, expected] of Object.entries({
    stre: ['stream', 'stress'],
    'ctx uns': ['unselect'],
    'pub a --hex --he': ['--header', '--help'],
    'pub --send-on ': ['eof', 'newline'],
    'pub --send-on=n': ['--send-on=newline'],
    'stream info ': ['ORDERS'],
    "--timeout 1s s info 'OR": ['ORDERS'],
    'stream add ': [],
    'con next ORDERS ': ['DISPATCH'],
    'sub --stream ORDERS --durable ': ['DISPATCH'],
    'kv get ': ['CFG'],
    'kv get CFG col': ['colour.sky'],
    'pub OR': ['ORDERS.new.eu'],
    'stream view ORDERS --subject ORDERS.n': ['ORDERS.new.eu'],
    'obj ls ': ['FILES'],
    '--context ': ['staging'],
    'context select s': ['staging'],
    [`repl ${script.slice(0, -7)}`]: [script],
  })) {
    // Completion gives up on a slow server, so an empty answer is asked for again.
    const found = await waitFor(
      () => completions(line).then((names) => (names.length > 0 || expected.length === 0) && names),
      line,
    )
    assert.equal(found, expected, line)
  }
  assert.equal(await completions('pub --send-on=n', { shell: 'bash' }), ['newline'])
})

test('completion never starts a broker', async () => {
  const env = isolatedEnv({ MIDGE_PORT: String(await freePort()), NATS_URL: '' })
  assert.equal(await completions('stream info ', { env }), [])
  assert.equal(await completions('--embedded stream info ', { env }), [])
  assert.not.ok(existsSync(join(env.MIDGE_HOME, 'data')))
})

test.run()
