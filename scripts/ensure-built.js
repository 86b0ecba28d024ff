// Installs and builds whatever is missing or stale, so that npm's scripts work in a fresh clone.
import { execFileSync, execSync } from 'node:child_process'
import { existsSync, statSync } from 'node:fs'
import { join } from 'node:path'

import { filesUnder, root } from './project.js'

const changedAt = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0
const toStderr = { cwd: root, stdio: ['ignore', 2, 2] }

if (changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json')) {
  execSync('npm ci --ignore-scripts --include=dev --no-audit --no-fund', toStderr)
}

const inputs = ['package.json', 'package-lock.json', 'scripts/build.js', 'scripts/build-cli.js', ...filesUnder('src')]
const stale = inputs.some((path) => changedAt(path) > changedAt('dist/.built'))
const needsTypes = process.argv.includes('--types') && !existsSync(join(root, 'dist/types'))
if (stale || needsTypes) execFileSync(process.execPath, ['scripts/build.js', ...process.argv.slice(2)], toStderr)
