import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'

import { connect } from '@nats-io/transport-node'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { cliFor, jsonLines } from '../support/cli.js'
import { startRelay } from '../support/relay.js'
import { scratchFolder } from '../support/scratch.js'
import { startServer } from '../support/server.js'
import { serveService } from '../support/service.js'
import { waitFor } from '../support/wait.js'

const test = suite('pub, sub, req and reply')
const NODE = JSON.stringify(process.execPath)
let server, midge, connection

test.before(async () => {
  server = await startServer()
  midge = cliFor(server)
  connection = await connect({ servers: server.url })
})
test.after(async () => {
  await connection.close()
  await server.stop()
})

/** Starts a feed, and resolves once it listens. */
function listen(line, options = {}) {
  return new Promise((resolve, reject) => {
    const run = midge.begin(line, { ...options, onFollowing: () => resolve(run) })
    run.done.then(({ stderr }) => reject(new Error(stderr)))
  })
}

test('templates fill the subject, body and headers, but never stdin', async () => {
  const sub = await listen("sub 't.*' --count 4 --json")
  await midge.ok("pub 't.{{Count}}' '{{.Count}} {{Random 3 3}} {{Nope}}' --count 2 -H 'Id: {{Cnt}}' -H Id:again")
  await midge.ok('pub t.stdin', { input: '{{Count}}' })
  await midge.ok("pub t.off '{{Count}}' --no-templates")
  const [, second, piped, off] = jsonLines((await sub.done).stdout)
  assert.equal([second.subject, second.headers], ['t.2', { Id: ['2', 'again'] }])
  assert.match(second.data, /^2 \w{3} \{\{Nope\}\}$/)
  assert.equal([piped.data, off.data], ['{{Count}}', '{{Count}}'])
})

test('bytes pass through the real binary unchanged', async () => {
  const body = Buffer.concat([Buffer.from([0xff, 0xfe, 0, 13, 10]), randomBytes(300_000)])
  const echo = await listen('reply bytes --echo --count 1')
  const { code, bytes } = await midge.run('req bytes --raw', { input: body })
  assert.is(code, 0)
  assert.ok(bytes.equals(body))
  assert.is((await echo.done).code, 0)
})

test('binary bodies are given and shown as hex or base64', async () => {
  const subs = await Promise.all(
    ['--raw --hex', '--raw --base64', '--json'].map((flags) => listen(`sub bin --count 1 ${flags}`)),
  )
  assert.is((await midge.call('pub bin --hex 00f')).code, 2)
  assert.is((await midge.call('pub bin --base64 a*b')).code, 2)
  await midge.ok("pub bin --hex '00 FF 10'")
  const [hex, base64, json] = await Promise.all(subs.map(async ({ done }) => (await done).stdout))
  assert.equal([hex, base64, JSON.parse(json).data_base64], ['00ff10\n', 'AP8Q\n', 'AP8Q'])
})

test('a terminal gets control characters escaped, and a pipe gets them as they are', async () => {
  const [terminal, pipe] = await Promise.all([
    listen("sub 'esc.*' --count 1", { tty: true }),
    listen("sub 'esc.*' --count 1"),
  ])
  await midge.ok(['pub', 'esc.\x1bc', 'one\x1b[2J\ntwo\x9b', '-H', 'Name:\x07'])
  assert.is((await terminal.done).stdout, '[#1] Received on "esc.\\x1bc"\nName: \\x07\n\none\\x1b[2J\ntwo\\x9b\n\n')
  assert.match((await pipe.done).stdout, 'one\x1b[2J\n')
})

test('a body over max_payload is refused before it is sent, naming both sizes', async () => {
  for (const line of ['pub big', 'req big', 'pub big -J']) {
    const { code, stderr } = await midge.call(`${line} --trace`, { input: Buffer.alloc(2 ** 20 + 1) })
    assert.is(code, 1)
    assert.match(stderr, /1048577 bytes.*max_payload is 1048576 bytes/)
    assert.not.match(stderr, '>> PUB')
  }
  assert.match((await midge.call('pub big -H A:b', { input: Buffer.alloc(2 ** 20) })).stderr, 'with its headers')
})

test('lines from stdin are sent as they come', async () => {
  const sub = await listen('sub lines --count 4 --raw')
  const pub = midge.begin('pub lines --send-on newline --json')
  pub.stdin.write('one\r\n\ntw')
  await sub.printed('one')
  pub.stdin.end('o\nthree')
  assert.is(JSON.parse((await pub.done).stdout).published, 4)
  assert.is((await sub.done).stdout, 'one\n\ntwo\nthree\n')
})

test('when the connection drops, pub says how many are unconfirmed and exits 1', async () => {
  const relay = await startRelay(server.port)
  const sub = await listen('sub dropped --raw')
  const fromStdin = midge.begin(`pub dropped --send-on newline --json -s ${relay.url}`)
  fromStdin.stdin.write('first\n')
  await sub.printed('first')
  await sub.stop()
  const counting = midge.begin(`pub dropped x --count 1000000 --sleep 1ms --json --trace -s ${relay.url}`)
  await counting.printed(/(>> PUB[^]*){3}/)
  relay.hold()
  fromStdin.stdin.write('second\nthird\n')
  await waitFor(() => relay.held().split('PONG').length > 2)
  relay.cut()

  const [lines, counted] = await Promise.all([fromStdin.done, counting.done])
  await relay.close()
  assert.equal([lines.code, counted.code], [1, 1])
  assert.match(lines.stderr, '2 messages are unconfirmed, 1 arrived')
  const { confirmed, unconfirmed, unsent } = JSON.parse(counted.stdout).error
  assert.equal([unconfirmed, confirmed + unconfirmed + unsent], [1, 1_000_000])
})

test('sub ends quietly on Ctrl-C and on a closed pipe', async () => {
  const [interrupted, piped] = [midge.start('sub quiet'), midge.start('sub quiet')]
  await Promise.all([interrupted.printed('Subscribing'), piped.printed('Subscribing')])
  piped.child.stdout.destroy()
  await midge.ok('pub quiet x')
  await interrupted.printed('[#1]')
  for (const { code, stderr } of [await interrupted.stop(), await piped.done])
    assert.equal([code, stderr], [0, 'Subscribing on quiet\n'])
})

test('sub --debounce keeps the last of each subject, and --wait ends it', async () => {
  const sub = await listen("sub 'burst.*' end --debounce 1h --raw --trace -I burst.noise")
  const leading = await listen("sub 'burst.*' --debounce 1h --leading --raw --count 2 -I burst.noise")
  await midge.ok('repl', {
    input: 'pub burst.a a{{Count}} --count 5\npub burst.noise n\npub burst.b b{{Count}} --count 3\npub end z',
  })
  await sub.printed('<< z')
  assert.is((await leading.done).stdout, 'a1\nb1\n')
  await midge.ok('sub silence --wait 50ms')
  assert.is((await sub.stop()).stdout, 'a5\nb3\nz\n')
})

test('sub translates, dumps, matches replies and reports', async () => {
  const folder = join(scratchFolder(), 'dump')
  const script = "process.stdout.write(process.argv[1] + ' ' + fs.readFileSync(0, 'utf8').toUpperCase())"
  const subs = await Promise.all([
    listen(['sub', 'many.*', '--count', '1', '--raw', '--translate', `${NODE} -e "${script}" {{Subject}}`]),
    listen(['sub', 'many.*', '--count', '1', '--dump', folder]),
    listen("sub 'many.*' --count 1 --match-replies"),
    listen("reply 'many.*' '{{1}} got {{Request}}' --count 1"),
  ])
  const report = midge.begin("sub 'many.*' --count 3 --report-subjects")
  await report.printed('Subscribing')
  await midge.ok(['req', 'many.$(a);b', 'hi {{Unix}}', '--no-templates'])
  await midge.ok('pub many.c xy --count 2')

  const [translated, , matched] = await Promise.all(subs.map(({ done }) => done))
  assert.is(translated.stdout, 'many.$(a);b HI {{UNIX}}\n')
  assert.is(atob(JSON.parse(readFileSync(join(folder, '1.json'), 'utf8')).Data), 'hi {{Unix}}')
  assert.match(matched.stdout, /Matched reply on ".*"\n\$\(a\);b got hi \{\{Unix\}\}\n/)
  assert.is((await report.done).stdout, 'many.c\t2\t4\nmany.$(a);b\t1\t11\n')
})

test('reply --command passes a request as one word, and a failure as a service error', async () => {
  const script =
    'console.log(JSON.stringify(process.argv.slice(1))); process.exitCode = Number(process.env.NATS_REQUEST_BODY === `fail`)'
  const reply = await listen(['reply', 'run', '--count', '2', '--command', `${NODE} -e '${script}' {{Request}}`])
  assert.is((await midge.ok(['req', 'run', "a b'; c"])).stdout, `["a b'; c"]\n`)
  const { code, stderr } = await midge.call('req run fail')
  assert.is(code, 1)
  assert.match(stderr, 'The service answered with an error')
  await reply.done
})

test('req exits 1 without a responder or an answer, and collects several replies', async () => {
  const failure = async (line) => {
    const { code, stdout } = await midge.call(`${line} --json`)
    return [code, JSON.parse(stdout).error.code]
  }
  assert.equal(await failure('req nobody x'), [1, 'no_responders'])
  connection.subscribe('mute', { callback: () => {} })
  connection.subscribe('chatty', { callback: (_, msg) => ['a', 'b', '', 'c'].forEach((text) => msg.respond(text)) })
  await connection.flush()
  // The first line connects, so the short limit is for the request alone.
  assert.match(
    (await midge.call('repl', { input: 'rtt\nreq mute x --timeout 50ms' })).stderr,
    'No reply on "mute" within 50ms',
  )
  assert.is((await midge.ok('req chatty x --raw --replies 4 --reply-timeout 30s')).stdout, 'abc')
  assert.is((await midge.ok('req chatty x --raw --wait-for-empty --reply-timeout 30s')).stdout, 'ab')
})

test('--verbose and --pedantic reach the server, and the protocol is shown without secrets', async () => {
  const { stderr } = await midge.ok('pub seen x --verbose --pedantic --user u --password hunter2')
  assert.match(stderr, /^>> CONNECT .*"verbose":true,"pedantic":true/m)
  assert.match(stderr, /^>> PUB seen 1\n[^]*^<< \+OK/m)
  assert.not.match(stderr, 'hunter2')
})

test('rtt, account info and service describe the server and what runs on it', async () => {
  const [{ url, results }] = await midge.json('rtt 3')
  assert.ok(
    url === server.url && results[0].min > 0 && results[0].min <= results[0].rtt && results[0].rtt <= results[0].max,
  )
  const account = await midge.json('account info')
  assert.equal([account.account, account.connection.max_payload, account.jetstream.streams], ['$G', 2 ** 20, 0])

  assert.equal(await midge.json('service ls'), [])
  await serveService(connection, 'greeter', 'one')
  const [list, stats, info, ping, typo] = await Promise.all(
    ['ls', 'stats greeter one', 'info greeter', 'ping greeter', 'info greter'].map((line) =>
      midge.call(`micro ${line}`),
    ),
  )
  assert.is(list.stdout, 'greeter\t1.2.0\tone\tSays hello\n')
  assert.is(stats.stdout, 'one\thello\t1200\t2\t6000000000\t5000000\tboom\n')
  assert.match(info.stdout, /Subject: greeter\.hello[^]*Requests: 1,200/)
  assert.match(ping.stdout, /^greeter\tone\t\d+\n$/)
  assert.match(typo.stderr, 'Did you mean greeter?')
})

test.run()
