import { readFileSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { fileURLToPath } from 'node:url'

import { execa } from 'execa'
import { join as joinWords } from 'shlex'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { cliFor, MIDGE } from '../support/cli.js'
import { freePort } from '../support/free-port.js'
import { scratchFolder } from '../support/scratch.js'
import { startServer } from '../support/server.js'
import { closeTerminals, openTerminal } from '../support/terminal.js'

const test = suite('in a real terminal')
const [CTRL_C, CTRL_D, UP] = ['\x03', '\x04', '\x1b[A']
let server, midge

test.before(async () => {
  server = await startServer({ port: await freePort() })
  const bin = scratchFolder()
  writeFileSync(join(bin, 'midge'), `#!/bin/sh\nexec ${joinWords([process.execPath, MIDGE])} "$@"\n`, { mode: 0o755 })
  midge = cliFor(server, { PATH: bin + delimiter + process.env.PATH, TERM: 'xterm' })
  await midge.ok("stream add ORDERS --subjects 'ORDERS.*' --defaults")
})
test.after.each(closeTerminals)
test.after(() => server.stop())

const terminal = (command) => openTerminal(command, midge.env)

test('bare midge is a REPL whose jobs print above the line being typed', async () => {
  const repl = terminal('midge')
  await repl.expect('', `127.0.0.1:${server.port} (connected)> `)
  await repl.expect('sub chat.>\r', '[1] runs in the background', '1 job)> ')
  await repl.expect('pub chat.mine half', 'half')
  await midge.ok('pub chat.other interruption')
  await repl.expect('', 'interruption', '> pub chat.mine half')
  await repl.expect('-done\r', 'Received on "chat.mine"', 'half-done', '> ')
  await repl.expect('stop\r', '[1] stopped', '(connected)> ')
  repl.type(CTRL_D)
  assert.is(await repl.exitCode, 0)
})

test('a program whose terminal is closed ends without aborting', async () => {
  const hangUp = fileURLToPath(new URL('programs/hang_up.py', import.meta.url))
  for (const [text, ...words] of [
    ['Listening', MIDGE, 'bench', 'service', 'serve', 'open'],
    ['Server is ready', join(MIDGE, '../server.js'), '-a', '127.0.0.1', '-p', '-1'],
  ]) {
    const options = { env: midge.env, extendEnv: false, timeout: 60_000 }
    assert.is((await execa('python3', [hangUp, text, process.execPath, ...words], options)).stdout, '0', words[1])
  }
})

test('Ctrl-C ends a command or a prompt, and not the REPL', async () => {
  const repl = terminal('midge repl')
  await repl.expect('', '> ')
  await repl.expect('pub slow x --count 5 --sleep 1h\r', 'Published')
  await repl.expect(CTRL_C, ')> ')
  await repl.expect('stream rm ORDERS\r', 'Really')
  await repl.expect(CTRL_C, ')> ')
  await repl.expect(`nonsense${CTRL_C}`, '^C', ')> ')
  await repl.expect('stream state OR\t', 'ORDERS ')
  await repl.expect('\r', 'Messages', ')> ')
  repl.type('exit 4\r')
  assert.is(await repl.exitCode, 4)
})

test("the prompt follows the connection's state, and history outlasts the session", async () => {
  const first = terminal('midge repl')
  await first.expect('', '(connected)> ')
  await server.stop()
  await first.expect('', '(reconnecting)> ')
  server = await startServer({ port: server.port, storeDir: server.storeDir })
  await first.expect('', '(connected)> ')
  await first.expect('pub kept x\r', 'Published', ')> ')
  await first.expect('pub hidden x --token hunter2\r', 'Published', ')> ')
  first.type(CTRL_D)
  await first.exitCode
  assert.not.match(readFileSync(join(midge.env.MIDGE_HOME, 'data/history'), 'utf8'), 'hunter2')

  const second = terminal('midge repl')
  await second.expect('', ')> ')
  await second.expect(UP, 'pub kept x')
})

test('the prompt names a context only while it chooses the server, and follows a selection', async () => {
  const other = await startServer()
  const own = cliFor(undefined, { PATH: midge.env.PATH, TERM: 'xterm' })
  await own.ok(`context add prod -s ${server.url} --select`)
  await own.ok(`context add safe -s ${other.url} --read-only`)
  const repl = openTerminal(`midge -s ${other.url}`, own.env)
  await repl.expect('', `127.0.0.1:${other.port} (connected)> `)
  assert.not.match(repl.written(), 'prod')
  await repl.expect('context select prod\r', 'Context prod', `prod 127.0.0.1:${server.port} (connected)> `)
  await own.ok('context select safe')
  await repl.expect('stream ls -n\r', 'ORDERS', 'prod 127')
  await repl.expect('connect sa\t', 'safe ')
  await repl.expect('\r', `safe 127.0.0.1:${other.port} (connected, read-only)> `)
  await repl.expect('pub a b\r', 'Context safe is read-only')
  await other.stop()
})

test('Ctrl-R finds earlier lines, and JSON may take several', async () => {
  const repl = terminal('midge')
  await repl.expect('', ')> ')
  await repl.expect('pub first {"a":\r', '… ')
  await repl.expect('1}\r', 'Published 8 bytes', ')> ')
  await repl.expect('pub first.again x\r', 'Published', ')> ')
  await repl.expect('\x12first', '(search: first) pub first.again x')
  await repl.expect('\x12', '(search: first) pub first {"a": 1}')
  await repl.expect('\r', 'Published 8 bytes to "first"', ')> ')
  await repl.expect('history 3 | tr a-z A-Z\r', 'PUB FIRST.AGAIN X', 'HISTORY 3', ')> ')
})

test('a destructive command asks first', async () => {
  await midge.ok('context add doomed')
  for (const [answer, code, names] of [
    ['\r', 1, ['doomed']],
    ['y\r', 0, []],
  ]) {
    const session = terminal('midge context rm doomed')
    await session.expect('', 'Really delete context doomed?')
    session.type(answer)
    assert.is(await session.exitCode, code)
    assert.equal(await midge.json('context ls --names'), names)
  }
})

test('bash completes commands, flags and live names, and quotes them', async () => {
  await midge.ok(['stream', 'add', 'X$(id)', '--subjects', 'x', '--defaults'])
  const bash = terminal('bash --norc --noprofile')
  await bash.expect('eval "$(midge completion bash)"; echo rea""dy\r', 'ready')
  await bash.expect('midge strea\t', 'stream ')
  await bash.expect('info OR\t', 'ORDERS ')
  await bash.expect('--js-dom\t', '--js-domain ')
  await bash.expect('\x15midge pub --send-on=n\t', '--send-on=newline ')
  await bash.expect('\x15midge stream info X\t', 'X\\$\\(id\\) ')
})

test('server passwd hides the password, also when its output is captured', async () => {
  const shell = terminal(`sh -c 'echo "got $(midge server passwd --cost 4)"'`)
  await shell.expect('', 'Password')
  await shell.expect('correct horse\r', 'Again')
  await shell.expect('correct horse\r', 'got $2a$04$')
  assert.not.match(shell.written(), 'horse')
})

test.run()
