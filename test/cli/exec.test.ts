import { readdirSync } from 'node:fs'
import { connect } from 'node:net'

import { execaNode } from 'execa'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { cliFor, MIDGE } from '../support/cli.js'
import { scratchFolder } from '../support/scratch.js'
import { startServer } from '../support/server.js'

const test = suite('exec and clock')
const midge = cliFor()
const node = (program) => ['--', process.execPath, '-e', program]
const repl = ['--', process.execPath, MIDGE, 'repl']

test('the command gets a broker, our streams and its own flags, and nothing is left', async () => {
  const env = { TMPDIR: scratchFolder() }
  const input = 'kv add CFG\nkv put CFG colour blue\nkv get CFG colour --raw\n'
  const { code, stdout } = await midge.run(['exec', ...repl], { input, env })
  assert.equal([code, stdout.trim().split('\n').at(-1), readdirSync(env.TMPDIR)], [0, 'blue', []])

  const shown = await midge.run([
    'exec',
    ...node('console.log(process.env.NATS_URL, process.argv.slice(1).join())'),
    '--',
    'a',
    '--help',
    'a',
  ])
  const [url, argument] = shown.stdout.trim().split(' ')
  assert.is(argument, 'a,--help,a')
  const error = await new Promise((resolve) => connect(new URL(url).port, '127.0.0.1').on('error', resolve))
  assert.is(error.code, 'ECONNREFUSED')
})

test('without a terminal, what the command left running ends with it', async () => {
  // The child holds our output open, so this returns only once it has ended.
  const leaving = `require('child_process').spawn(process.execPath, ['-e', 'setTimeout(() => console.log("late"), 20_000)'], { stdio: 'inherit' }).unref()`
  const { exitCode, stdout } = await execaNode(MIDGE, ['exec', ...node(leaving)], {
    env: midge.env,
    nodeOptions: [],
    detached: true,
  })
  assert.equal([exitCode, stdout], [0, ''])
})

test('it exits as the command does', async () => {
  assert.is((await midge.run(['exec', ...node('process.exit(7)')])).code, 7)
  assert.is((await midge.run(['exec', ...node('process.kill(process.pid, "SIGKILL")')])).code, 137)
  const missing = await midge.run('exec -- no-such-program')
  assert.equal([missing.code, missing.stderr], [127, 'error: Cannot run "no-such-program": there is no such program\n'])
  assert.is((await midge.call('exec')).code, 2)
})

test('each signal is passed on, and the broker stays until the command has ended', async () => {
  const running = midge.start([
    'exec',
    ...node(`
      const url = new URL(process.env.NATS_URL)
      process.on('SIGHUP', () => console.log('hung up'))
      process.on('SIGTERM', () => require('net').connect(url.port, url.hostname).on('data', () => process.exit(9)))
      console.log('ready')
      setTimeout(() => {}, 60_000)`),
  ])
  await running.printed('ready')
  running.child.kill('SIGHUP')
  await running.printed('hung up')
  assert.is((await running.stop('SIGTERM')).code, 9)
})

test('with a manual clock, a shell lets a day pass', async () => {
  const input = `stream add S --subjects s --max-age 1h --defaults\npub -J s one\nclock advance 1d\nstream state S --json\n`
  const { code, stdout, stderr } = await midge.run(['exec', '--manual-clock', ...repl], { input })
  assert.is(code, 0, stderr)
  assert.match(stdout, /"messages": 0,[^]*"last_seq": 1,/)
})

test("midge-server's flags switch the controls on", async () => {
  const expected = { '--manual-clock': /^2\d{3}-/, '--test-controls': /runs on real time/, '-D': /no test controls/ }
  for (const [flag, output] of Object.entries(expected)) {
    const server = await startServer({ kind: 'midge', args: [flag] })
    const { code, stdout, stderr } = await cliFor(server).call('clock advance 1h')
    await server.stop()
    assert.match(stdout + stderr, output)
    assert.is(code, flag === '--manual-clock' ? 0 : 1)
  }
})

test('the local broker is neither asked nor started', async () => {
  const { code, stderr } = await midge.call('clock advance 1s', { env: { MIDGE_PORT: '4222' } })
  assert.equal([code, stderr.split('\n')[0]], [1, 'error: The local broker runs on real time'])
})

test.run()
