import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { encodeAccount, fromSeed } from '@nats-io/jwt'
import * as assert from 'uvu/assert'

import { cliFor } from '../support/cli.js'
import { newAccount, newKey, newUser, nowSeconds, signJwt } from '../support/keys.js'
import { attempt, REFUSED, serverWith, tidySuite } from '../support/login.js'
import { scratchFolder } from '../support/scratch.js'

const test = tidySuite('auth commands')

test('auth init makes a server that runs, and push, pull and inspect work against it', async () => {
  const folder = join(scratchFolder(), 'my auth')
  const made = await cliFor().json(['auth', 'init', folder, '--account', 'SHOP', '--user', 'ann'])
  if (process.platform !== 'win32') assert.is(statSync(made.user.file).mode & 0o077, 0)
  const again = await cliFor().call(['auth', 'init', folder])
  assert.equal([again.code, /is not empty/.test(again.stderr)], [1, true])

  const server = await serverWith(`${readFileSync(made.config, 'utf8')}\nauthorization { timeout: 30 }`)
  const midge = cliFor(server)
  const [asSystem, asUser] = [made.system_user, made.user].map(({ file }) => ['--creds', file])
  assert.is((await midge.call(['pub', 'a', 'b'])).code, 1)
  await midge.ok(['req', '$JS.API.STREAM.CREATE.S', '{"name":"S"}', ...asUser])
  await midge.ok(['pub', 'S', 'stored', '--jetstream', ...asUser])

  const signer = fromSeed(readFileSync(join(folder, 'keys/operator.nk')))
  const added = newKey('account')
  const addedJwt = await encodeAccount('ADDED', added.publicKey, { limits: { conn: -1, subs: -1 } }, { signer })
  writeFileSync(join(folder, 'accounts/ADDED.jwt'), addedJwt)
  assert.is(await attempt(server, newUser(added).credentials), REFUSED)
  const refused = await midge.call(['auth', 'push', made.account.file, ...asUser])
  assert.equal([refused.code, /system account/.test(refused.stderr)], [1, true])
  const pushed = await midge.json(['auth', 'push', join(folder, 'accounts'), ...asSystem])
  assert.equal(
    pushed.map(({ name, accepted }) => [name, accepted]),
    [
      ['ADDED', true],
      ['SHOP', true],
      ['SYS', true],
    ],
  )
  assert.is(await attempt(server, newUser(added).credentials), 'in')

  const copy = join(scratchFolder(), 'copy')
  await midge.ok(['auth', 'pull', '-o', copy, ...asSystem])
  assert.is(readdirSync(copy).length, 3)
  const copied = join(copy, `${added.publicKey}.jwt`)
  assert.is(readFileSync(copied, 'utf8').trim(), addedJwt)
  const pullAdded = async (...more) =>
    (await midge.json(['auth', 'pull', added.publicKey, '-o', copy, ...asSystem, ...more]))[0].outcome
  assert.is(await pullAdded(), 'unchanged')
  writeFileSync(copied, signJwt('account', added, newKey('operator'), {}, { iat: nowSeconds() + 60 }))
  assert.equal([await pullAdded(), await pullAdded('--force')], ['kept_newer', 'updated'])

  const remote = await midge.json(['auth', 'inspect', made.account.public_key, ...asSystem])
  assert.equal(
    [remote.type, remote.name, remote.issuer, remote.valid],
    ['account', 'SHOP', made.operator.public_key, true],
  )
  const missing = await midge.call(['auth', 'inspect', newKey('account').publicKey, ...asSystem])
  assert.equal([missing.code, /has no account/.test(missing.stderr)], [1, true])

  const creds = readFileSync(made.user.file, 'utf8')
  const shown = await midge.ok(['auth', 'inspect', made.user.file])
  assert.match(shown.stdout, made.user.public_key)
  assert.not.match(shown.stdout, /SU[A-Z2-7]{56}|eyJ/)
  const mixed = creds.replace(/^SU.*/m, /^SU.*/m.exec(readFileSync(made.system_user.file, 'utf8'))[0])
  assert.match((await midge.call('auth inspect', { input: mixed })).stdout, "the seed beside it is not the subject's")
})

test('auth inspect exits with 1 and says what is wrong', async () => {
  const account = newAccount(newKey('operator'))
  const expired = newUser(account, {}, { exp: nowSeconds() - 1, name: 'a\x1b[2Jb' }).jwt
  const forged = `${account.jwt.slice(0, account.jwt.lastIndexOf('.'))}.${account.sign('something else')}`
  for (const [token, problem] of [
    [expired, 'has expired'],
    [forged, "signature is not the issuer's"],
    ['eyJnothing', 'not a JWT'],
  ]) {
    const { code, stdout, stderr } = await cliFor().call(['auth', 'inspect', token], { tty: true })
    assert.is(code, 1)
    assert.match(stdout + stderr, problem)
    assert.not.match(stdout, '\x1b[2J')
  }
})

test('server passwd gives a hash that a server takes without quotes', async () => {
  const midge = cliFor()
  const { stdout } = await midge.ok('server passwd --cost 4', { input: 'pässword with spaces\r\n' })
  const generated = await midge.json('server passwd --generate --cost 4')
  const server = await serverWith(
    `authorization { timeout: 30, users: [{ user: a, password: ${stdout} }, { user: b, password: ${generated.hash} }] }`,
  )
  assert.is(await attempt(server, { user: 'a', pass: Buffer.from('pässword with spaces').toString('latin1') }), 'in')
  assert.is(await attempt(server, { user: 'b', pass: generated.password }), 'in')
  assert.is(await attempt(server, { user: 'a', pass: generated.password }), REFUSED)
  for (const pass of ['short', 'x'.repeat(73)])
    assert.is((await midge.call(['server', 'passwd', '--pass', pass])).code, 2)
})

test.run()
