import { mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { resolveDestination } from '../../src/cli/destination.js'
import { cliFor } from '../support/cli.js'
import { SAVED_FORMS, scratchFile } from '../support/saved-forms.js'

const test = suite('contexts')

function natscliContext(midge, name, content) {
  const folder = join(midge.env.XDG_CONFIG_HOME, 'nats/context')
  mkdirSync(folder, { recursive: true })
  writeFileSync(join(folder, `${name}.json`), content)
  return join(folder, `${name}.json`)
}

test('a flag beats a variable, which beats the context, field by field', async () => {
  const midge = cliFor(undefined, { MIDGE_PORT: '5000' })
  const resolve = (flags, variables = {}) => resolveDestination(flags, { ...midge.env, ...variables })
  assert.equal([resolve({}).kind, resolve({}).target.servers], ['local', ['nats://127.0.0.1:5000']])

  await midge.ok('context add dev -s one.test --user ann --password pw --js-domain hub --select')
  const { kind, target } = resolve(
    { password: 'other' },
    { NATS_URL: 'two.test:1,tls://three.test', NATS_PASSWORD: 'unused' },
  )
  assert.equal(
    [kind, target.servers, target.user, target.password, target.jsDomain],
    ['remote', ['nats://two.test:1', 'tls://three.test:4222'], 'ann', 'other', 'hub'],
  )
  assert.is(resolve({ 'no-context': true }).kind, 'local')
  assert.is(resolve({ embedded: true }, { NATS_TOKEN: 'secret' }).target.token, undefined)
  assert.is(resolve({ nkey: scratchFile('k', `SU${'A'.repeat(56)}`) }).target.user, undefined)
  assert.is(resolve({ server: 'nats://bob:p%40ss@host.test' }).target.password, 'p@ss')

  await midge.ok('context unselect')
  assert.is(resolve({}).kind, 'local')
  await midge.ok('context -')
  assert.is(resolve({}).contextName, 'dev')
})

test('secrets are masked in all output, and only the owner can read the file', async () => {
  const midge = cliFor(undefined, { MIDGE_PORT: '5000' })
  const outputs = [
    await midge.ok(
      'context add a -s nats://u:SECRET@host.test,SECRET@other.test --user u --password SECRET --token SECRET --seed SECRET --jwt SECRET',
    ),
    await midge.ok('context add b --user SECRET'),
  ]
  for (const line of ['ls', 'ls -j', 'info a', 'info a -j', 'info b', 'select a', 'copy a c -j', 'validate'])
    outputs.push(await midge.ok(`context ${line}`))
  for (const { stdout, stderr } of outputs) assert.not.match(stdout + stderr, 'SECRET')
  const { path } = await midge.json('context info a')
  assert.match(readFileSync(path, 'utf8'), 'SECRET')
  if (process.platform !== 'win32') assert.is(statSync(path).mode & 0o777, 0o600)
})

test("natscli's contexts are listed and usable, never written, and its selection is not followed", async () => {
  const midge = cliFor(undefined, { MIDGE_PORT: '5000' })
  const content = JSON.stringify({
    url: 'nats://prod.test',
    token: 't',
    creds: '',
    tls_first: false,
    color_scheme: 'red',
    windows_ca_certs_match: null,
  })
  const path = natscliContext(midge, 'prod', content)
  writeFileSync(join(path, '../../context.txt'), 'prod')

  assert.is((await midge.ok('context ls')).stdout, 'prod\t\tnats://prod.test\tnatscli\t\n')
  assert.is(resolveDestination({}, midge.env).kind, 'local')
  assert.is(resolveDestination({ context: 'prod' }, midge.env).target.token, 't')
  assert.is((await midge.call('context rm prod -f')).code, 1)
  await midge.ok('context add prod --description mine --select')
  assert.is(readFileSync(path, 'utf8'), content)
})

test('a context file reads the same however it was saved, and a wrong key is named', async () => {
  const midge = cliFor()
  for (const [form, save] of Object.entries(SAVED_FORMS)) {
    natscliContext(midge, 'saved', save('{\n  "url": "host.test",\n  "description": "café"\n}\n'))
    assert.is((await midge.json('context info saved')).description, 'café', form)
  }
  natscliContext(midge, 'typo', '{"pasword": "x"}')
  assert.match(
    (await midge.call('rtt --context typo')).stderr,
    /typo\.json: the key pasword is unknown\nDid you mean password\?/,
  )
  assert.match((await midge.ok('context ls')).stdout, 'saved')
})

test('mistakes are refused, and nothing is lost', async () => {
  const midge = cliFor()
  await Promise.all(['staging', '__proto__', 'a.b'].map((name) => midge.ok(`context add ${name} -s host.test`)))
  assert.match((await midge.call('context select stagign')).stderr, 'Did you mean staging?')
  assert.is((await midge.call('context add ../up')).code, 2)
  assert.is((await midge.call('context add x --creds no/such.creds')).code, 1)
  assert.is((await midge.call('context select')).code, 2)
  assert.is((await midge.call('context rm staging')).code, 2)
  assert.equal(await midge.json('context ls --names'), ['__proto__', 'a.b', 'staging'])

  await midge.ok('context select staging')
  await midge.ok('context rm staging --force')
  assert.match((await midge.call('context info')).stderr, 'No context is selected')
})

test.run()
