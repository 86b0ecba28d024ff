import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

import * as assert from 'uvu/assert'

import { parseServerFlags } from '../../src/broker/process/flags.js'
import { arrive, attempt, closeAfterTest, logIn, request, serverWith, tidySuite } from '../support/login.js'
import { peerPath } from '../support/peers.js'
import { scratchFolder } from '../support/scratch.js'
import { serverKind } from '../support/server.js'
import { waitFor } from '../support/wait.js'

const test = tidySuite('the server as a process')
const isReference = serverKind === 'reference'
const program = isReference
  ? peerPath('bin/nats-server')
  : fileURLToPath(new URL('../../bin/server.js', import.meta.url))
const commandOf = (path, ...args) => (isReference ? [path, args] : [process.execPath, [path, ...args]])
const run = (...args) => spawnSync(...commandOf(program, ...args), { encoding: 'utf8' })
const textOf = (path) => (existsSync(path) ? readFileSync(path, 'utf8') : '')

test('-t checks a file, and names the file and line of an error', () => {
  const file = join(scratchFolder(), 'a.conf')
  writeFileSync(file, 'port: 1\n')
  const good = run('-t', '-c', file)
  assert.equal([good.status, good.stderr.includes('is valid')], [0, true])
  writeFileSync(file, 'port: 1\n\nprot: 2\n')
  const bad = run('-t', '-c', file)
  assert.equal([bad.status, bad.stderr.includes(`${file}:3:`)], [1, true])
})

test('the ports file has the name that it was started by; pid and log files work', async () => {
  const folder = scratchFolder()
  const [link, config, pidFile, logFile] = ['my-server', 'a.conf', 'a.pid', 'a.log'].map((name) => join(folder, name))
  symlinkSync(program, link)
  writeFileSync(
    config,
    `
    listen: 127.0.0.1:-1, http: "127.0.0.1:-1", server_name: $SERVER_NAME
    leafnodes { listen: "127.0.0.1:-1" }
    ports_file_dir: '${folder}', pid_file: '${pidFile}', log_file: '${logFile}'`,
  )
  const child = spawn(...commandOf(link, '-c', config), {
    env: { ...process.env, SERVER_NAME: 'from-env' },
    stdio: 'ignore',
  })
  closeAfterTest(() => child.kill('SIGKILL'))
  const portsFile = join(folder, `my-server_${child.pid}.ports`)
  await waitFor(() => textOf(portsFile).endsWith('}') && textOf(logFile).includes('Server is ready'))
  const ports = JSON.parse(textOf(portsFile))
  assert.is((await arrive({ port: Number(new URL(ports.nats[0]).port) })).info.server_name, 'from-env')
  assert.is((await fetch(`${ports.monitoring[0]}/healthz`)).status, 200)
  assert.is(textOf(pidFile), String(child.pid))

  renameSync(logFile, `${logFile}.1`)
  assert.is(run('--signal', `reopen=${pidFile}`).status, 0)
  await waitFor(() => textOf(logFile).includes('re-opened'))
  child.kill('SIGINT')
  assert.equal(await once(child, 'exit'), [0, null])
  assert.not.ok(existsSync(portsFile))
})

test('a log file is rotated at its size limit, and old ones go', async () => {
  const folder = scratchFolder()
  const server = await serverWith(
    `log_file: '${join(folder, 'a.log')}', log_size_limit: 1KB, log_max_num: 3, debug: true`,
  )
  for (let count = 0; count < 40; count++) await attempt(server)
  await server.stop()
  assert.is(readdirSync(folder).length, 3)
})

test('SIGUSR2 tells the clients, takes no new ones, and ends after the grace period', async () => {
  const server = await serverWith('lame_duck_grace_period: "200ms", lame_duck_duration: "30s"')
  const client = await logIn(server)
  const exited = once(server.child, 'exit')
  server.child.kill('SIGUSR2')
  await client.readThrough('"ldm":true')
  assert.is(await attempt(server).catch(() => 'refused'), 'refused')
  await client.readToEnd()
  assert.equal(await exited, [0, null])
})

test('SIGTERM syncs what was acknowledged under a long sync interval', async () => {
  const options = { jetstream: true, storeDir: scratchFolder() }
  const first = await serverWith('jetstream { sync_interval: "1h" }', options)
  const client = await logIn(first)
  await request(client, '$JS.API.STREAM.CREATE.S', '{"name":"S"}')
  await request(client, 'S', 'kept')
  await first.stop('SIGTERM')
  const info = await request(await logIn(await serverWith('', options)), '$JS.API.STREAM.INFO.S')
  assert.is(JSON.parse(info.body).state.messages, 1)
})

test('a start that fails says why in the log file, as FTL', async () => {
  const { port } = await serverWith('')
  const folder = scratchFolder()
  const [logFile, config] = [join(folder, 'a.log'), join(folder, 'a.conf')]
  writeFileSync(config, `log_file: '${logFile}'`)
  const failures = [
    [['-p', String(port), '-l', logFile], /\[FTL\] .*in use/],
    [['-p', String(port), '-c', config], /\[FTL\] .*in use/],
    [['-p', '-1', '-l', logFile, '-P', join(folder, 'missing', 'a.pid')], /\[FTL\] .*pid/],
    [['-p', '-1', '-l', logFile, '-js', '-sd', config], /\[FTL\] .*(directory|folder)/],
    // nats-server opens its log only once it has read its configuration.
    ...(isReference ? [] : [[['-l', logFile, '-c', join(folder, 'missing.conf')], /\[FTL\] .*missing\.conf/]]),
  ]
  for (const [args, line] of failures) {
    writeFileSync(logFile, '')
    assert.is(run('-a', '127.0.0.1', ...args).status, 1)
    assert.match(textOf(logFile), line)
  }
})

test("every flag in the server's help is taken by midge-server, or refused as unsupported", () => {
  const { stdout, stderr } = run('--help')
  const names = [...`${stdout}${stderr}`.matchAll(/(?<=^ +|, ?)--?[\w-]+/gm)].map(([name]) => name)
  assert.ok(names.length > 30)
  const complaintOf = (name) => {
    try {
      return void parseServerFlags([name, '-D'])
    } catch (error) {
      return error.message
    }
  }
  for (const name of names) assert.match(complaintOf(name) ?? 'taken', /^taken$| is not supported: /, name)
  assert.is(complaintOf('--cluster'), '--cluster is not supported: midge is a single server without clustering')
})

test('trace_headers logs headers, and no payload', async () => {
  const server = await serverWith('trace_headers: true')
  await (await logIn(server)).exchange('PUB a 6\r\nsecret\r\nHPUB b 22 28\r\nNATS/1.0\r\nId: seen\r\n\r\nsecret\r\n')
  await waitFor(() => server.log().includes('Id: seen'))
  assert.not.match(server.log(), 'secret')
})

test.run()
