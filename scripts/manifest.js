// Writes oclif.manifest.json. With --check it fails if the file on disk was out of date.
import { execFileSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

import { root } from './project.js'

const path = join(root, 'oclif.manifest.json')
const read = () => (existsSync(path) ? readFileSync(path, 'utf8') : '')

const before = read()
execFileSync(process.execPath, ['node_modules/oclif/bin/run.js', 'manifest'], { cwd: root, stdio: 'inherit' })

if (process.argv.includes('--check') && read() !== before) {
  console.error('oclif.manifest.json was out of date. Run `npm run manifest` and commit the result.')
  process.exitCode = 1
}
