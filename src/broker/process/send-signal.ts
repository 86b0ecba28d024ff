import { systemCodeOf } from '../../failure.js'
import { readText } from '../../files/text.js'

const SIGNALS = new Map<string, NodeJS.Signals>([
  ['reload', 'SIGHUP'],
  ['reopen', 'SIGUSR1'],
  ['ldm', 'SIGUSR2'],
  ['term', 'SIGTERM'],
  ['quit', 'SIGINT'],
  ['stop', 'SIGKILL'],
])

/** Does `--signal ACTION=PID`, where PID may also be a pid file. */
export function sendSignal(argument: string): void {
  const [, action, target] = /^([^=]*)=?(.*)$/s.exec(argument) as string[]
  const signal = SIGNALS.get(action)
  if (!signal) throw new Error(`--signal takes one of ${[...SIGNALS.keys()].join(', ')}`)
  if (target === '') throw new Error(`name the server: --signal ${action}=PID, or its pid file`)
  const pid = /^-?\d+$/.test(target) ? target : readText(target).trim()
  // Zero and negative numbers would reach whole groups of processes.
  if (!/^[1-9]\d{0,8}$/.test(pid)) throw new Error(`${target} gives no process id`)
  try {
    process.kill(Number(pid), signal)
  } catch (error) {
    const reason = systemCodeOf(error) === 'ESRCH' ? 'there is no such process' : (error as Error).message
    throw new Error(`Cannot signal ${pid}: ${reason}`, { cause: error })
  }
}
