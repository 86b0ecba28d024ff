import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

import { peerPath } from './peers.js'
import { scratchFolder } from './scratch.js'
import { waitFor } from './wait.js'

const MIDGE_SERVER = fileURLToPath(new URL('../../bin/server.js', import.meta.url))

const PEERS = { reference: 'bin/nats-server', previous: 'previous/nats-server' }
const chosenKind = process.env.MIDGE_TEST_SERVER ?? 'midge'

/** `midge` under `npm test`, `reference` (nats-server, of either release) under `npm run test:interop`. */
export const serverKind = chosenKind in PEERS ? 'reference' : 'midge'
/** Whether that nats-server is the release before the one that the broker follows. */
export const isPreviousRelease = chosenKind === 'previous'

const running = new Set()
process.on('exit', () => running.forEach((child) => child.kill('SIGKILL')))

/** Starts `midge`, `reference` or `previous` as a process on loopback. `config` is the text of a configuration file. */
export async function startServer({
  kind = chosenKind,
  port = -1,
  jetstream = true,
  storeDir = scratchFolder(),
  config = undefined,
  args = [],
  env = {},
} = {}) {
  const folder = scratchFolder()
  const configFile = join(folder, 'server.conf')
  if (config !== undefined) writeFileSync(configFile, config)
  const [program, ...programArgs] = kind in PEERS ? [peerPath(PEERS[kind])] : [process.execPath, MIDGE_SERVER]
  const child = spawn(
    program,
    [
      ...programArgs,
      ...['-a', '127.0.0.1', '-p', String(port), '--ports_file_dir', folder],
      ...(jetstream ? ['-js', '-sd', storeDir] : []),
      ...(config === undefined ? [] : ['-c', configFile]),
      ...args,
    ],
    { stdio: ['ignore', 'pipe', 'pipe'], env: { ...process.env, ...env } },
  )
  running.add(child)
  const exited = once(child, 'close').then(() => running.delete(child))
  let log = ''
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', (text) => (log += text))

  const ports = await waitFor(() => {
    if (!running.has(child)) throw new Error(`The ${kind} server exited:\n${log}`)
    return readPorts(folder)
  }, `the ${kind} server to listen`)
  const boundPort = Number(new URL(ports.nats[0]).port)

  return {
    kind,
    port: boundPort,
    url: `nats://127.0.0.1:${boundPort}`,
    monitorUrl: ports.monitoring?.[0],
    websocketUrl: ports.websocket?.[0],
    storeDir,
    configFile,
    child,
    log: () => log,
    async stop(signal = 'SIGTERM') {
      child.kill(signal)
      await exited
    },
  }
}

function readPorts(folder) {
  const name = readdirSync(folder).find((file) => file.endsWith('.ports'))
  const text = name ? readFileSync(join(folder, name), 'utf8').trim() : ''
  // nats-server creates the file before it writes it.
  return text.endsWith('}') ? JSON.parse(text) : undefined
}
