import { readFileSync } from 'node:fs'

import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { cliFor, MIDGE } from '../support/cli.js'
import { assertHas } from '../support/cli-suite.js'
import { closeTerminals, openTerminal } from '../support/terminal.js'

test.after.each(closeTerminals)

test('context edit saves what the editor leaves, and keeps a draft that it refuses', async () => {
  const midge = cliFor()
  await midge.ok('context add dev -s 127.0.0.1:1 --user ann --password secret --js-domain hub --read-only')
  const edit = (script) =>
    openTerminal(`'${process.execPath}' '${MIDGE}' context edit dev`, {
      ...midge.env,
      TMPDIR: midge.env.MIDGE_HOME,
      VISUAL: `sed -i '${script}'`,
    })

  const good = edit('s/0.1:1/0.1:2/; s/"hub"/""/')
  assert.is(await good.exitCode, 0, good.written())
  assert.not.match(good.written(), 'secret')
  const saved = { url: '127.0.0.1:2', user: 'ann', password: '***', jetstream_domain: undefined, read_only: true }
  assertHas(await midge.json('context info dev'), saved)

  const bad = edit('s/"url"/"uri"/')
  assert.is(await bad.exitCode, 1)
  assert.match(readFileSync(/What you wrote is in (\S+)/.exec(bad.written())[1], 'utf8'), '"uri"')
  assertHas(await midge.json('context info dev'), saved)
})

test.run()
