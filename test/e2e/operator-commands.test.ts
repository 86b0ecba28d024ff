import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { connect, headers } from '@nats-io/transport-node'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { newAuthority } from '../support/certificates.js'
import { cliFor, jsonLines } from '../support/cli.js'
import { assertHas } from '../support/cli-suite.js'
import { newKey, nowSeconds, signJwt } from '../support/keys.js'
import { scratchFile } from '../support/saved-forms.js'
import { scratchFolder } from '../support/scratch.js'
import { startServer } from '../support/server.js'
import { serveService } from '../support/service.js'
import { waitFor } from '../support/wait.js'

const test = suite('operator commands')

const CONFIG = `server_name: north
server_tags: [blue]
http: "127.0.0.1:-1"
accounts {
  SYS { users: [{ user: sys, password: pw }] }
  APP {
    jetstream { max_mem: 1MB, max_file: 10KB, max_streams: 4, max_consumers: 2 }
    users: [{ user: app, password: pw }]
    mappings { "old.*": "S.{{wildcard(1)}}" }
    exports: [{ stream: "S.>" }]
  }
  OTHER { users: [{ user: other, password: pw }], imports: [{ stream: { account: APP, subject: "S.>" }, prefix: in }] }
}
system_account: SYS`

let server, sys, app, worker, other
const copies = []

async function status(midge, line) {
  const { code, stdout, stderr } = await midge.call(line)
  return `${code} ${stdout}${stderr}`
}

test.before(async () => {
  server = await startServer({ config: CONFIG })
  ;[sys, app] = ['sys', 'app'].map((user) => cliFor(server, { NATS_USER: user, NATS_PASSWORD: 'pw' }))
  ;[worker, other] = await Promise.all(
    ['app', 'other'].map((user) => connect({ servers: server.url, user, pass: 'pw', name: `${user}-worker` })),
  )
  other.subscribe('in.>', { callback: (_, msg) => copies.push(msg.string()) })
  other.publish('unheard', 'abc')
  await other.flush()
  await serveService(worker, 'greeter', 'one')
  await app.ok("stream add S --subjects 'S.*' --storage file --defaults")
  await app.ok('con add S C --pull --defaults')
  await app.ok('pub S.a hello -J')
})

test.after(async () => {
  await Promise.all([worker.close(), other.close()])
  await server.stop()
})

test('server request prints a line for each server, alike through the system account and the port', async () => {
  for (const via of ['', `--monitor ${server.monitorUrl}`]) {
    const data = async (line) => {
      const [answer, ...more] = jsonLines((await sys.ok(`server request ${line} ${via}`)).stdout)
      assert.equal([answer.server.name, more], ['north', []])
      return answer.data
    }
    assert.is((await data('variables 1 --name nor --tags BLUE')).server_name, 'north')
    assert.is((await data('accounts --account APP')).account_detail.jetstream_enabled, true)
    const { connections } = await data('connz --filter-account OTHER --subscriptions')
    assert.equal(
      connections.map((one) => [one.name, one.subscriptions_list_detail[0].subject]),
      [['other-worker', 'in.>']],
    )
    assert.is((await data('connz --limit 1 --offset 1')).num_connections, 1)
    assert.equal(
      (await data('subsz --filter-account OTHER --filter-subject in.x')).subscriptions_list.map(
        ({ subject }) => subject,
      ),
      ['in.>'],
    )
    assert.is(
      (await data('jsz --all --leader --account APP')).account_details[0].stream_detail[0].consumer_detail[0].name,
      'C',
    )
    assert.is((await data('healthz')).status, 'ok')
    assert.is.not((await data('healthz --account APP --stream NONE')).status, 'ok')
    assert.equal([(await data('routes')).num_routes, (await data('leafz')).leafnodes], [0, 0])
    assert.ok((await data('gateways')).server_id)
  }
  assert.is((await sys.ok('server request connz --filter-user nobody --filter-empty')).stdout, '')
  assert.match(
    await status(sys, 'server request varz --name south'),
    /^1 .*No server that answers matches.*\nThese answer: north/,
  )
  assert.match(await status(sys, 'server request varz 2'), /^1 [^]*Only 1 server of 2 answered/)
  assert.match(await status(app, 'server request varz'), /^1 .*Only the system account may read varz/)
})

test('reports on accounts, load, health and links', async () => {
  for (const via of ['', `--monitor ${server.monitorUrl}`]) {
    const accounts = await sys.json(`server report accounts --sort name ${via}`)
    assertHas(
      accounts.find(({ name }) => name === 'OTHER'),
      { connections: 1, in_msgs: 1, in_bytes: 3 },
    )
    assert.equal(
      (await sys.json(`server report accounts OTHER ${via}`)).map(({ name }) => name),
      ['OTHER'],
    )
    assert.ok((await sys.json(`server report mem --host north ${via}`))[0].memory_bytes > 1e6)
    assert.type((await sys.json(`server report cpu ${via}`))[0].cpu_percent, 'number')
    assert.equal(await sys.json(`server report health ${via}`), [
      { server: 'north', cluster: null, status: 'ok', problems: [] },
    ])
    assert.match(
      await status(sys, `server report health --account APP --stream NONE ${via}`),
      /^1 north.*NONE[^]*1 server is not healthy/,
    )
    for (const kind of ['routes', 'gateways', 'leafnodes'])
      assert.equal(await sys.json(`server report ${kind} ${via}`), [])
  }
  assert.match((await sys.ok('server report accounts --top 1')).stderr, /These are 1 of \d accounts/)
  assert.match(await status(app, 'server report cpu'), /^1 .*Only the system account/)
  assert.match((await sys.ok('server account info APP')).stdout, /Mappings: old\.\* to S\.[^]*Exports: stream S\.>/)
  assert.match((await sys.ok('server account info OTHER')).stdout, /stream S\.> from APP as in\.S\.>/)
})

test('--filter chooses connections, and account report keeps to the own account', async () => {
  const names = async (midge, line) => (await midge.json(line)).map(({ name }) => name).sort()
  assert.equal(
    await names(sys, `server report connz --filter 'upper(conns.name) matches "^OTHER" && server.name == "north"'`),
    ['other-worker'],
  )
  assert.ok((await names(app, 'account report connections')).includes('app-worker'))
  assert.not.match((await names(sys, 'account report connections')).join(), 'worker')
  for (const [midge, account] of [
    [app, 'APP'],
    [sys, 'SYS'],
  ]) {
    assert.equal(
      (await midge.json('account report stats')).map((row) => [row.server, row.account]),
      [['north', account]],
    )
  }
  assert.equal(
    (await sys.json('top north -d 100ms --sort msgs_to')).servers.map(({ name }) => name),
    ['north'],
  )
})

test('downgrade lists what needs a higher level', async () => {
  await app.ok('stream add TTL --subjects ttl --storage memory --allow-msg-ttl --defaults')
  assert.equal(await sys.json('server report downgrade 0'), [
    { account: 'APP', stream: 'TTL', consumer: null, required_level: 1 },
  ])
  assert.equal(await sys.json('server report downgrade 1'), [])
})

test('--watch prints a document a line, and redraws a terminal', async () => {
  const watch = sys.begin('server report connections --account OTHER --watch 100ms --json')
  await watch.printed('other-worker')
  const late = await connect({ servers: server.url, user: 'other', pass: 'pw', name: 'latecomer' })
  await watch.printed('latecomer')
  await late.close()
  const { code, stdout } = await watch.stop()
  assert.equal([code, jsonLines(stdout)[0].length, jsonLines(stdout).some((rows) => rows.length === 2)], [0, 1, true])

  const screen = sys.begin('server list --watch 100ms', { tty: true })
  await waitFor(() => screen.stdout().split('\x1b[2J').length > 2)
  assert.match((await screen.stop()).stdout, /every 100ms\n╭/)
})

test('--watch goes on through an outage', async () => {
  const first = await startServer()
  const midge = cliFor(first, { NATS_TIMEOUT: '2s' })
  await midge.ok('stream add W --subjects w --defaults')
  const watches = ['stream report', 'con report W'].map((line) => midge.begin(`${line} --watch 100ms --json`))
  await Promise.all(watches.map((watch) => watch.printed(/^\[/)))
  await first.stop()
  await Promise.all(watches.map((watch) => watch.printed('No new reading for')))
  const second = await startServer({ port: first.port, storeDir: first.storeDir })
  try {
    await midge.ok('con add W LATE --pull --defaults')
    await Promise.all([watches[0].printed('"consumer_count":1'), watches[1].printed('LATE')])
    for (const watch of watches) assert.is((await watch.stop()).code, 0)
  } finally {
    await second.stop()
  }
})

test('kick and reload', async () => {
  const client = await connect({ servers: server.url, user: 'other', pass: 'pw', reconnect: false })
  await sys.ok(`server request kick ${client.info.client_id} north`)
  await client.closed()
  assert.match(await status(sys, 'server request kick 999999 north'), /^1 .*no such client/)
  assert.match(await status(app, 'server request kick 1 north'), /^1 .*Only the system account/)

  writeFileSync(server.configFile, `${CONFIG}\nno_such_setting: 1`)
  assert.match(await status(sys, 'server config reload -f'), /^1 .*no_such_setting/)
  writeFileSync(server.configFile, `${CONFIG}\nmax_connections: 777`)
  assert.match(await status(sys, 'server config reload north'), /^2 .*no terminal/)
  assert.match(await status(sys, 'server config reload -f --read-only'), /^1 .*--read-only is given/)
  await sys.ok('server config reload north -f')
  assert.is((await sys.json('server info')).max_connections, 777)
})

test('check server', async () => {
  for (const [flags, expected] of [
    ['--name north --js-required --auth-required', /^0 OK server north: up .*\| uptime=[\d.]+s cpu=/],
    ['--tls-required', /^2 .*TLS is not required/],
    ['--uptime-warn 1h', /^1 WARNING/],
    ['--mem-critical 1MB', /^2 .*of memory/],
    ['--conn-warn 2 --conn-critical 100', /^1 /],
    ['--conn-warn 200 --conn-critical 100', /^2 /],
    ['--subs-critical 1', /^2 .*subscriptions/],
    ['--tls-cert-warn 1d', /^3 UNKNOWN.*no certificate/],
    ['--name south', /^2 .*No server named "south"/],
    [`--monitor ${server.monitorUrl}`, /^0 OK/],
  ]) {
    assert.match(await status(sys, `server check server ${flags}`), expected)
  }
  assert.match(await status(sys, 'server check meta --expect 3'), /^2 .*not clustered/)
})

test('check jetstream weighs use against limits', async () => {
  assert.match(
    await status(app, 'server check jetstream'),
    /^0 OK jetstream: 2 streams and 1 consumer .*streams_pct=50%/,
  )
  assert.match(await status(app, 'server check js --streams-warn 50'), /^1 .*streams at 50%/)
  assert.match(await status(app, 'server check js --consumers-critical 50'), /^2 .*consumers at 50%/)
  await app.ok(['pub', 'S.big', 'x'.repeat(8000), '-J'])
  await waitFor(async () => /^1 .*storage at \d\d%/.test(await status(app, 'server check js')))
})

test('check message', async () => {
  await app.ok(`pub S.time ${Math.floor(Date.now() / 1000) - 7200} -J`)
  for (const [flags, expected] of [
    ['--subject S.a --content ^hel --age-critical 1h', /^0 OK message S: message 1 is/],
    ['--subject S.a --content ^HEL', /^2 .*does not match/],
    ['--subject S.a --age-warn 1ms', /^1 /],
    ['--subject S.a --body-timestamp', /^2 .*not seconds/],
    ['--body-timestamp --age-critical 1h', /^2 .*is 2h/],
    ['--subject S.none', /^2 .*no message/],
  ]) {
    assert.match(await status(app, `server check message --stream S ${flags}`), expected)
  }
})

test('check request', async () => {
  const respond = (msg) => {
    const echoed = headers()
    echoed.set(msg.string() === 'fail' ? 'Nats-Service-Error' : 'Seen', msg.headers?.get('Ask') || 'nothing')
    msg.respond('pong', { headers: echoed })
  }
  worker.subscribe('ping', { callback: (_, msg) => respond(msg) })
  worker.subscribe('mute', { callback: () => {} })
  await worker.flush()
  for (const [flags, expected] of [
    ['ping --headers Ask=1 --match-headers Seen=1 --match-payload ^pong$', /^0 OK request ping: answered in/],
    ['ping --match-headers Seen=1', /^2 .*header Seen is not 1/],
    ['ping --match-payload ping', /^2 .*does not match/],
    ['ping --payload fail', /^2 .*answered with an error/],
    ['ping --response-warn 1us', /^1 /],
    ['nobody', /^2 /],
    ['mute --timeout 2s', /^2 .*no reply within 2s/],
  ]) {
    assert.match(await status(app, `server check request --subject ${flags}`), expected)
  }
})

test('trace follows a mapping, an export and a stream, and delivers only when told to', async () => {
  await other.flush()
  const [before, copiesBefore] = [(await app.json('stream info S')).state.messages, copies.length]
  const { stdout } = await app.ok('trace old.x secret')
  for (const step of [
    /^Server north\n├─ From client midge .* on old\.x in account APP/,
    'Mapped to S.x',
    'Exported as in.S.x in account OTHER',
    'To stream S',
  ]) {
    assert.match(stdout, step)
  }
  assert.match((await app.ok('trace nobody --read-only')).stdout, 'Nobody is subscribed')
  assert.match((await app.ok('trace S.no.stream')).stdout, 'another account needs allow_trace')
  assert.match(
    (await app.ok('trace greeter.hello')).stdout,
    /To client app-worker \(cid \d+\) on greeter\.hello in group q/,
  )
  assertHas(await app.json('trace old.x real --deliver -H A:1'), {
    subject: 'old.x',
    trace_only: false,
    complete: true,
  })
  await waitFor(
    async () => copies.length > copiesBefore && (await app.json('stream info S')).state.messages === before + 1,
  )
  assert.equal(copies.slice(copiesBefore), ['real'])
})

test('service request finds the subject by the names', async () => {
  assert.is(
    (await app.ok("service request greeter hello 'you {{Count}}' --count 2")).stdout,
    'Hello, you 1\nHello, you 2\n',
  )
  assert.is((await app.json('service req greeter greeter.hello', { input: 'stdin' })).data, 'Hello, stdin')
  assert.match(await status(app, 'service request greeter helo x'), /^1 .*no endpoint helo\nDid you mean hello/)
  assert.match(await status(app, 'service request nobody hello x'), /^1 .*No service named nobody/)
})

test('server mappings', async () => {
  assert.is((await app.ok("server mappings 'a.*.*' 'b.{{wildcard(2)}}.$1' a.x.y")).stdout, 'b.y.x\n')
  assert.match(await status(app, "server mappings 'a.*' b c.d"), /^1 .*does not match/)
  assert.match(await status(app, "server mappings 'a.*' 'b.$2' a.x"), /^2 .*cannot be mapped/)
})

test('jwt decode, check credential and context --embed read credentials, and never print the seed', async () => {
  const folder = join(scratchFolder(), 'auth')
  await app.ok(['auth', 'init', folder])
  const creds = join(folder, 'creds/app.creds')
  const text = readFileSync(creds, 'utf8')
  const [jwt, seed] = [/^eyJ\S+/m, /^SU\w{56}/m].map((pattern) => pattern.exec(text)[0])
  assert.equal(
    await app.json(['jwt', 'decode', creds]),
    JSON.parse(Buffer.from(jwt.split('.')[1], 'base64url').toString()),
  )
  const forged = `${jwt.slice(0, -10)}AAAAAAAAAA`
  assert.match(await status(app, ['jwt', 'decode', forged]), /^0 [^]*warning: The JWT is not valid/)

  const check = (path, flags = '') => status(app, `server check credential --credential '${path}' ${flags}`)
  assert.match(await check(creds), /^2 .*never expires/)
  assert.match(await check(creds, '--no-require-expiry'), /^0 /)
  assert.match(await check(scratchFile('forged.creds', forged), '--no-require-expiry'), /^2 .*signature/)

  const expiring = (seconds) =>
    scratchFile('user.jwt', signJwt('user', newKey('user'), newKey('account'), {}, { exp: nowSeconds() + seconds }))
  const limits = '--validity-warn 1d --validity-critical 1h'
  assert.match(await check(expiring(200_000), limits), /^0 .*expires in 2d/)
  assert.match(await check(expiring(7200), limits), /^1 /)
  assert.match(await check(expiring(600), limits), /^2 /)
  assert.match(await check(expiring(-600)), /^2 .*expired 10m/)

  const midge = cliFor()
  const inline = scratchFile(
    'inline.json',
    JSON.stringify({ creds: `data:;base64,${Buffer.from(text).toString('base64')}` }),
  )
  for (const line of [
    ['context', 'add', 'kept', '--creds', creds, '--embed'],
    ['context', 'copy', inline, 'theirs'],
  ]) {
    const context = await midge.json(line)
    assert.equal([context.creds, context.user_jwt, context.user_seed], [undefined, '***', '***'])
    assert.is(JSON.parse(readFileSync(context.path, 'utf8')).contexts.at(-1).settings.user_seed, seed)
  }
})

test('context edit takes flags, and opens no editor for a script', async () => {
  const midge = cliFor()
  await midge.ok('context add dev -s 127.0.0.1:1 --description old --js-domain hub')
  assertHas(await midge.json('context edit dev -s 127.0.0.1:2'), {
    url: '127.0.0.1:2',
    description: 'old',
    jetstream_domain: 'hub',
  })
  assert.match(await status(midge, 'context edit dev'), /^2 .*no terminal/)
  assert.match(await status(midge, 'context edit deb -s 127.0.0.1:2'), /^1 .*no context "deb"/)
})

test('account tls shows the chain, and fails for a certificate that expires soon', async () => {
  const authority = await newAuthority()
  const secure = await startServer({
    jetstream: false,
    config: `http: "127.0.0.1:-1"\ntls { ${(await authority.issueForServer()).config} }`,
  })
  try {
    const midge = cliFor(secure, { NATS_CA: authority.certFile })
    const { certificates } = await midge.json('account tls --expire-warn 1h')
    assert.equal(
      certificates.map(({ subject, issuer }) => [subject, issuer]),
      [
        ['CN=server', 'CN=Test CA'],
        ['CN=Test CA', 'CN=Test CA'],
      ],
    )
    assert.is(certificates[1].pem, authority.cert)
    assert.match(await status(midge, 'account tls --no-pem'), /^1 [^]*DNS:localhost[^]*CN=server expires in (23h|1d)/)
    const check = `server check server --tls-required --monitor ${secure.monitorUrl} --tls-cert-crit 1h`
    assert.match(await status(midge, `${check} --tls-cert-warn 2h`), /^0 .*a certificate expires in/)
    assert.match(await status(midge, `${check} --tls-cert-warn 2d`), /^1 /)
    assert.match(await status(app, 'account tls'), /^1 .*not a TLS connection/)
  } finally {
    await secure.stop()
  }
})

test.run()
