import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { PassThrough, Readable } from 'node:stream'
import { fileURLToPath } from 'node:url'

import { split } from 'shlex'

import { scratchFolder } from './scratch.js'
import { waitFor } from './wait.js'

export const MIDGE = fileURLToPath(new URL('../../bin/run.js', import.meta.url))

const running = new Set()
process.on('exit', () => running.forEach((child) => child.kill('SIGKILL')))

/** An environment that shares nothing with the user's: no contexts, no NATS_* variables, and no port 4222. */
export function isolatedEnv(overrides = {}) {
  const home = scratchFolder()
  const inherited = Object.entries(process.env).filter(([name]) => !/^(NATS_|MIDGE_|FORCE_COLOR|NO_COLOR)/.test(name))
  return {
    ...Object.fromEntries(inherited),
    MIDGE_HOME: home,
    XDG_CONFIG_HOME: home,
    MIDGE_PORT: 'unset',
    ...overrides,
  }
}

/**
 * midge, aimed at `server` through NATS_URL. A line is a string with shell quoting, or an array of words.
 *
 * `run` and `start` spawn the real binary. `call` and `begin` run the same built code in this process, which takes
 * a hundredth of the CPU time; with `{ tty: true }` its output counts as a terminal.
 */
export function cliFor(server = undefined, variables = {}) {
  const env = isolatedEnv({ ...(server && { NATS_URL: server.url, NATS_TIMEOUT: '30s' }), ...variables })
  const start = (line, options = {}) => startProcess(wordsOf(line), { ...options, env: { ...env, ...options.env } })
  const begin = (line, options = {}) => startInProcess(wordsOf(line), { ...options, env: { ...env, ...options.env } })
  const call = (line, options = {}) => begin(line, { input: '', ...options }).done
  const ok = async (line, options = {}) => {
    const result = await call(line, options)
    if (result.code !== 0) throw new Error(`midge ${line} exited with ${result.code}:\n${result.stderr}`)
    return result
  }
  return {
    env,
    start,
    begin,
    call,
    run: (line, options = {}) => start(line, { input: '', ...options }).done,
    /** `call`, failing unless the exit code is 0. */
    ok,
    /** `ok` with `--json`, giving the parsed output. */
    json: async (line, options = {}) => JSON.parse((await ok([...wordsOf(line), '--json'], options)).stdout),
  }
}

export function jsonLines(text) {
  return text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line))
}

const wordsOf = (line) => (typeof line === 'string' ? split(line) : line)

function startProcess(words, { input, env, cwd }) {
  const child = spawn(process.execPath, [MIDGE, ...words], { env, cwd })
  running.add(child)
  child.stdin.on('error', () => {})
  if (input !== undefined) child.stdin.end(input)
  const exited = once(child, 'close').then(([code, signal]) => {
    running.delete(child)
    return code ?? signal
  })
  return { ...watch(words, child, exited, (signal = 'SIGINT') => child.kill(signal)), child, stdin: child.stdin }
}

let program
let tree

const loadBuiltProgram = async () => (await import('../../dist/cli/launch.cjs')).loadProgram()

function startInProcess(words, { input, env, tty, terminal, onFollowing }) {
  const output = () => Object.assign(new PassThrough(), tty && { isTTY: true, columns: 120 })
  const stdin = input === undefined ? new PassThrough() : Readable.from([Buffer.from(input)])
  const io = { stdin, terminal, stdout: output(), stderr: output(), env: { NO_COLOR: '1', ...env } }
  const controller = new AbortController()
  const exited = (async () => {
    const { Connections, loadCommandTree, runCommandLine } = await (program ??= loadBuiltProgram())
    const connections = new Connections()
    tree ??= loadCommandTree()
    const code = await runCommandLine(words, {
      tree,
      io,
      connections,
      signal: controller.signal,
      onFollowing,
    })
    await connections.close()
    await Promise.all([io.stdout, io.stderr].map((stream) => once(stream.end(), 'end')))
    return code
  })()
  return { ...watch(words, io, exited, () => controller.abort()), stdin }
}

function watch(words, streams, exited, interrupt) {
  const chunks = { stdout: [], stderr: [] }
  for (const name of ['stdout', 'stderr']) streams[name].on('data', (chunk) => chunks[name].push(chunk))
  const stdout = () => Buffer.concat(chunks.stdout).toString()
  const stderr = () => Buffer.concat(chunks.stderr).toString()
  let hasEnded = false
  const done = exited.then((code) => {
    hasEnded = true
    return { code, stdout: stdout(), stderr: stderr(), bytes: Buffer.concat(chunks.stdout) }
  })
  return {
    stdout,
    stderr,
    /** Resolves to `{ code, stdout, stderr, bytes }`. */
    done,
    /** Waits for a text or a pattern on either stream. */
    printed: (wanted) =>
      waitFor(
        () => {
          const text = `${stdout()}\n${stderr()}`
          if (typeof wanted === 'string' ? text.includes(wanted) : wanted.test(text)) return true
          if (hasEnded) throw new Error(`midge ${words.join(' ')} ended without printing ${wanted}:\n${text}`)
          return false
        },
        `midge ${words.join(' ')} to print ${wanted}`,
      ),
    /** Ctrl-C, then `done`. */
    stop(signal = undefined) {
      interrupt(signal)
      return done
    },
  }
}
