import type { Readable } from 'node:stream'

import { systemClock } from '../../../timers/system-clock.js'

const GRACE_MS = 2000
/** How long a pipe may stay open behind a process that has ended, as when a child of it has left the group. */
const LAST_OUTPUT_MS = 500
/**
 * Becomes the command, beside a watcher that kills their whole process group when descriptor 3 closes. That happens
 * however midge ends, so not even SIGKILL leaves a worker behind.
 */
const TETHER = `(trap '' TERM; read _ <&3; kill -9 0) >/dev/null 2>&1 & exec "$@" 3<&-`
const isWindows = process.platform === 'win32'

/** One run of a user's program, with all the processes that it starts. */
export interface WorkerProcess {
  /** Resolves to how it ended, once its output is in. */
  readonly ended: Promise<string>
  kill(): void
  /** Asks it to end, and then makes it. */
  stop(): Promise<void>
}

/** A command that is one string is for the shell. */
export async function startWorkerProcess(
  command: string | string[],
  env: Record<string, string | undefined>,
  onOutput: (text: string) => void,
): Promise<WorkerProcess> {
  const { execa } = await import('execa')
  const options = { env, buffer: false, reject: false } as const
  const words = typeof command === 'string' ? ['sh', '-c', command] : command
  const [program, ...args] = [command].flat()
  const child = isWindows
    ? execa(program, args, { ...options, stdin: 'ignore', shell: typeof command === 'string' })
    : execa('sh', ['-c', TETHER, 'worker', ...words], {
        ...options,
        detached: true,
        stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
      })
  const pipes = child.stdio.filter(Boolean) as Readable[]
  for (const pipe of pipes) pipe.setEncoding('utf8').on('data', onOutput)

  let hasExited = false
  const signalAll = (signal: NodeJS.Signals): void => {
    try {
      if (isWindows) child.kill(signal)
      else if (!hasExited) process.kill(-(child.pid as number), signal)
    } catch {
      // The group has gone already.
    }
  }
  const patience = systemClock.timer(() => pipes.forEach((pipe) => pipe.destroy()))
  child.once('exit', () => {
    signalAll('SIGKILL')
    hasExited = true
    patience.reset(LAST_OUTPUT_MS)
  })
  const ended = child.then(({ exitCode, signal, code }) => {
    patience.stop()
    return exitCode === undefined ? `ended by ${signal ?? code}` : `exited with ${exitCode}`
  })
  return {
    ended,
    kill: () => signalAll('SIGKILL'),
    async stop() {
      signalAll('SIGTERM')
      const force = systemClock.after(GRACE_MS, () => signalAll('SIGKILL'))
      await ended
      force.stop()
    },
  }
}
