import { ExitCode, systemCodeOf } from '../failure.js'
import { surviveLostTerminal } from '../files/lost-terminal.js'
import { loadCommandTree } from './command-tree.js'
import { Connections } from './connections.js'
import { processIo } from './io.js'
import { runCommandLine } from './run.js'

/** Runs midge as this process. It sets the exit code and lets the process end by itself, so no output is cut off. */
export async function main(argv: string[], knownCommand?: string): Promise<void> {
  const controller = new AbortController()
  let received: NodeJS.Signals | undefined
  let onInterrupt: (() => void) | undefined
  let passOn: ((signal: NodeJS.Signals) => void) | undefined
  let outputError: Error | undefined

  const dieBy = (signal: NodeJS.Signals): void => void process.removeAllListeners(signal).kill(process.pid, signal)
  const onSignal = (signal: NodeJS.Signals): void => {
    if (passOn) return passOn(signal)
    if (signal === 'SIGINT' && onInterrupt) return onInterrupt()
    // The first signal asks the command to wind up; the second does not ask.
    if (received) return dieBy(signal)
    received = signal
    controller.abort()
  }
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, onSignal)
  surviveLostTerminal()

  // oclif's own listener throws on anything but a closed pipe.
  process.stdout.removeAllListeners('error').on('error', (error) => {
    if (!outputError && !/^(EPIPE|ECONNRESET|EIO)$/.test(systemCodeOf(error) ?? '')) {
      outputError = error
      process.stderr.write(`error: Cannot write the output: ${error.message}\n`)
      process.exitCode = ExitCode.failed
    }
    controller.abort()
  })
  process.stderr.on('error', () => {})

  const connections = new Connections()
  const exitCode = await runCommandLine(argv, {
    tree: loadCommandTree(knownCommand),
    io: processIo(),
    connections,
    signal: controller.signal,
    takeInterrupts: (handler) => (onInterrupt = handler),
    takeSignals: (handler) => {
      passOn = handler
      for (const signal of ['SIGQUIT', 'SIGUSR1', 'SIGUSR2']) process[handler ? 'on' : 'off'](signal, onSignal)
    },
    limitLingering: (limitMs) => AbortSignal.timeout(limitMs).addEventListener('abort', () => dieBy('SIGTERM')),
  })
  await connections.close()

  const wasCutShort = exitCode === ExitCode.interrupted
  // A shell stops its loop only for a program that died of the signal.
  if (wasCutShort && received) dieBy(received)
  process.exitCode ??= wasCutShort && controller.signal.aborted && !received ? ExitCode.done : exitCode
}
