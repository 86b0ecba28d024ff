import { closeSync, openSync, readFileSync } from 'node:fs'
import { constants } from 'node:os'

import { Failure } from '../failure.js'
import type { Invocation } from './invocation.js'
import type { Environment, Io } from './io.js'

/** A terminal sends these to its whole foreground group, so the command has had them already. */
const FROM_KEYS = new Set(['SIGINT', 'SIGQUIT'])
/** As a shell reports them. */
const NOT_STARTED: Record<string, [exitCode: number, reason: string]> = {
  ENOENT: [127, 'there is no such program'],
  EACCES: [126, 'permission was denied'],
}
const KILLED_BY_SIGNAL = 128

interface Surroundings extends Pick<Invocation, 'signal' | 'takeSignals'> {
  io: Io
  env: Environment
}

/** Runs a user's command as a shell would: on our own streams, with our signals. Returns its exit code. */
export async function runInForeground(
  words: string[],
  { io, env, signal, takeSignals }: Surroundings,
): Promise<number> {
  const { execa } = await import('execa')
  const [program, ...args] = words
  const output = io.stdout === process.stdout ? 'inherit' : 'pipe'
  // A group of its own would cost the command its terminal. Where there is none, it lets us end all that it started.
  const hasOwnGroup = process.platform !== 'win32' && !hasTerminal()
  const child = execa(program, args, {
    detached: hasOwnGroup,
    env,
    extendEnv: false,
    // Asking for our own stdin as a stream would take input that is meant for the command.
    stdio: [takeSignals && output === 'inherit' ? 'inherit' : 'ignore', output, output],
    cancelSignal: signal,
    // It would listen for our signals too, and kill the command on the first.
    cleanup: false,
    buffer: false,
    reject: false,
  })
  // The watcher acts when its input closes, which is also so if we are killed.
  const watcher =
    hasOwnGroup && child.pid !== undefined
      ? execa('sh', ['-c', `read _; kill -9 -${child.pid}`], {
          detached: true,
          reject: false,
          stdio: ['pipe', 'ignore', 'ignore'],
        })
      : undefined
  child.once('exit', () => watcher?.stdin.end())
  child.stdout?.pipe(io.stdout, { end: false })
  child.stderr?.pipe(io.stderr, { end: false })
  takeSignals?.((name) => void ((FROM_KEYS.has(name) && isInForeground()) || child.kill(name)))
  const { exitCode, signal: killedBy, code = '', shortMessage } = await child
  await watcher
  takeSignals?.(undefined)
  if (killedBy) return KILLED_BY_SIGNAL + constants.signals[killedBy as keyof typeof constants.signals]
  if (exitCode !== undefined) return exitCode
  const [failedWith, reason] = NOT_STARTED[code] ?? [undefined, shortMessage]
  throw new Failure(`Cannot run ${JSON.stringify(program)}: ${reason}`, {
    code: 'program_not_found',
    exitCode: failedWith,
  })
}

function hasTerminal(): boolean {
  try {
    closeSync(openSync('/dev/tty', 'r'))
    return true
  } catch {
    return false
  }
}

/** Where the system does not say which group has the terminal, having one at all is taken for it. */
function isInForeground(): boolean {
  try {
    if (process.platform !== 'linux') return process.platform === 'win32' || hasTerminal()
    const [, , group, , , groupOfTerminal] = readFileSync('/proc/self/stat', 'utf8')
      .replace(/^.*\) /s, '')
      .split(' ')
    return group === groupOfTerminal
  } catch {
    return false
  }
}
