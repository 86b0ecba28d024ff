import * as assert from 'uvu/assert'

import { cliSuite } from '../support/cli-suite.js'

const test = cliSuite('sequences that a double cannot hold')

test('they are exact in what is typed and shown, and reading in order is refused', async ({ midge, fails }) => {
  const first = '1152921504606846977'
  await midge.ok(`stream add S --subjects s --first-sequence ${first}`)
  assert.match((await midge.ok('pub s one -J')).stderr, `Sequence: ${first}`)
  assert.match((await midge.ok('pub s two -J --json')).stdout, '"seq": 1152921504606846978')
  assert.match((await midge.ok('stream state S')).stdout, 'Last Sequence: 1,152,921,504,606,846,978')
  assert.match((await midge.ok('stream get S 1152921504606846978')).stdout, /^\[1152921504606846978\][^]*two/)
  assert.match((await midge.ok(`stream get S ${first} --json`)).stdout, first)
  await midge.ok('con add S C --deliver 1152921504606846978')
  assert.match((await midge.ok('con next S C --json')).stdout, /"two".*"seq":1152921504606846978/)
  await fails('stream view S', 1, /cannot keep its place/)
  await midge.ok(`stream rmm S ${first} -f`)
  assert.is((await midge.ok('stream get S --last-for s --raw')).stdout, 'two')
})

test.run()
