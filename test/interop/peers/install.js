// Installs the peers that versions.json pins into ./installed, from their package registries. Needs Go and Python.
import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

const here = fileURLToPath(new URL('.', import.meta.url))
const installed = join(here, 'installed')
const { go, python } = JSON.parse(readFileSync(join(here, 'versions.json'), 'utf8'))

function installOnce(pinned, command, args, env = {}) {
  const receipt = join(installed, `${pinned.replace(/[^\w.]+/g, '-')}.done`)
  if (existsSync(receipt)) return
  console.log(`Installing ${pinned}`)
  try {
    execFileSync(command, args, { cwd: installed, stdio: 'inherit', env: { ...process.env, ...env } })
  } catch (error) {
    const cause = error.code === 'ENOENT' ? `${command} is not on PATH` : `${command} failed`
    console.error(`Cannot install ${pinned}: ${cause}.`)
    process.exit(1)
  }
  writeFileSync(receipt, '')
}

mkdirSync(installed, { recursive: true })
for (const [folder, programs] of Object.entries(go)) {
  for (const pinned of programs) {
    installOnce(`${pinned} into ${folder}`, 'go', ['install', pinned], { GOBIN: join(installed, folder) })
  }
}
// The version of nats.go is pinned in the go.mod of the program that uses it.
installOnce('nats.go', 'go', ['-C', join(here, '../programs/go'), 'mod', 'download'])
for (const pinned of python) {
  installOnce(pinned, 'python3', ['-m', 'pip', 'install', '--quiet', '--upgrade', '--target', 'python', pinned])
}
