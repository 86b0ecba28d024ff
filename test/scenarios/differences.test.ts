import { readFileSync } from 'node:fs'

import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { expectedLines, mergeStorageTypes, readScenarioFiles } from './player/format.js'

const test = suite('scenario files')
const marked = readScenarioFiles()
  .flatMap(({ scenarios }) => scenarios.flatMap(({ steps }) => steps))
  .filter(({ difference }) => difference)

test('every deliberate difference is an entry of the compatibility page', () => {
  const page = readFileSync(new URL('../../docs/compatibility.md', import.meta.url), 'utf8')
  const names = [...page.matchAll(/^- \*\*(.+?):\*\*/gm)].map(([, name]) => name)
  assert.ok(marked.length > 0)
  for (const { place, difference } of marked) assert.ok(names.includes(difference.name), `${place}: ${difference.name}`)
})

test('every step that is marked as different is so', () => {
  for (const { place, recorded, difference } of marked) assert.not.equal(difference.lines, recorded, place)
})

test("either storage type's output can be read back from the merged text", () => {
  for (const [memory, file] of [
    [['messages 3, bytes 63'], ['messages 3, bytes 105']],
    [['one line'], ['another', 'and a second']],
    [[], ['only here']],
  ]) {
    const step = { recorded: mergeStorageTypes(memory, file) }
    assert.equal([expectedLines(step, 'reference', 'memory'), expectedLines(step, 'reference', 'file')], [memory, file])
  }
})

test.run()
