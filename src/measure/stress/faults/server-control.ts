import { Failure } from '../../../failure.js'

const COMMAND_LIMIT_MS = 60_000

/** What a fault may do to the server under test. */
export interface ServerControl {
  /** `abruptly` leaves it no time to tidy up. `variables` say which stream is tested, and who leads it. */
  stop(abruptly: boolean, variables: Record<string, string>): Promise<void>
  start(variables: Record<string, string>): Promise<void>
  /** Missing if the server cannot be frozen. */
  freeze?(frozen: boolean): void
}

/** Control through the user's own commands. Without a start command, something else brings the server back, or nothing. */
export function commandControl(stopCommand: string, startCommand?: string): ServerControl {
  return {
    stop: (_, variables) => runShell(stopCommand, variables),
    start: async (variables) => (startCommand ? runShell(startCommand, variables) : undefined),
  }
}

/** The command has no pipes of ours, so a server that it starts in the background does not keep us waiting. */
export async function runShell(command: string, variables: Record<string, string>): Promise<void> {
  const { execa } = await import('execa')
  const options = { shell: true, stdio: 'ignore', env: variables, timeout: COMMAND_LIMIT_MS, reject: false } as const
  // Detached, so that Ctrl-C does not also stop the server that it started.
  const { failed, timedOut, exitCode, signal } = await execa(command, { ...options, detached: true })
  if (!failed) return
  const how = timedOut
    ? 'did not return in a minute; start a server in the background'
    : `ended with ${exitCode ?? signal}`
  throw new Failure(`The command \`${command}\` ${how}`, { code: 'fault_command_failed' })
}
