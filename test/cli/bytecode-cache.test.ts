import { readFileSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { cliFor } from '../support/cli.js'

const test = suite('the bytecode cache')
const midge = cliFor()
const cache = fileURLToPath(new URL(`../../dist/cli/errors-${process.version}.cache`, import.meta.url))

const damages = {
  'overwritten behind its header': (bytes) => Buffer.from(bytes).fill(0x55, 1024, bytes.length - 1024),
  'cut short': (bytes) => bytes.subarray(0, bytes.length >> 1),
  emptied: () => Buffer.alloc(0),
}

for (const [how, damage] of Object.entries(damages)) {
  test(`one that was ${how} is made again`, async () => {
    const expected = await midge.run('errors lookup 10059')
    assert.match(expected.stdout, 'stream not found')
    const damaged = damage(readFileSync(cache))
    writeFileSync(cache, damaged)

    assert.equal(await midge.run('errors lookup 10059'), expected)
    assert.not(readFileSync(cache).equals(damaged))
  })
}

test.run()
