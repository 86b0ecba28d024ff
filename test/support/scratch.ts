import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

const parent = mkdtempSync(join(tmpdir(), 'midge-test-'))
process.on('exit', () => rmSync(parent, { recursive: true, force: true, maxRetries: 3 }))

/** An empty folder that is removed when the test process ends. */
export function scratchFolder() {
  return mkdtempSync(join(parent, 'd'))
}
