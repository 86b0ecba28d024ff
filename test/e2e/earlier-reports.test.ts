import { readFileSync } from 'node:fs'

import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { cliFor } from '../support/cli.js'
import { scratchFile } from '../support/saved-forms.js'

const PASS = '<testsuites failures="0"/>'

async function junitAfter(words) {
  const path = scratchFile('earlier.xml', PASS)
  const { code } = await cliFor().call([...words, '--embedded', '--junit', path])
  return { code, text: readFileSync(path, 'utf8') }
}

test("a run that is refused for its file or its settings does not leave an earlier run's pass behind", async () => {
  for (const words of [
    ['stress', scratchFile('broken.yaml', 'x: 1')],
    ['bench', 'pub', '--check', 'body.ok'],
    ['timer-lag', '--source', 'sundial'],
  ]) {
    const { code, text } = await junitAfter(words)
    assert.is.not(code, 0)
    assert.match(text, 'The run did not get to its end')
  }
})

test('printing a scenario is no run, and leaves the report alone', async () => {
  assert.equal(await junitAfter(['stress', 'kv', '--print']), { code: 0, text: PASS })
})

test.run()
