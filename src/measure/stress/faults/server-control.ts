import { mkdtemp, open, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

import { Failure } from '../../../failure.js'
import { printed } from '../workers/output-tail.js'

const COMMAND_LIMIT_MS = 60_000
const OUTPUT_BYTES_SHOWN = 4096
const OUTPUT_LINES_SHOWN = 20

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

/** The output goes to a file: a server that the command starts in the background would hold a pipe open, or die of it. */
export async function runShell(command: string, variables: Record<string, string>): Promise<void> {
  const { execa } = await import('execa')
  const folder = await mkdtemp(join(tmpdir(), 'midge-fault-'))
  const output = await open(join(folder, 'output'), 'a+')
  try {
    // execa's types know only the standard descriptors.
    const stdio = ['ignore', output.fd as 1, output.fd as 2] as const
    const options = { shell: true, stdio, env: variables, timeout: COMMAND_LIMIT_MS, reject: false } as const
    // Detached, so that Ctrl-C does not also stop the server that it started.
    const { failed, timedOut, exitCode, signal } = await execa(command, { ...options, detached: true })
    if (!failed) return
    const how = timedOut
      ? 'did not return in a minute; start a server in the background'
      : `ended with ${exitCode ?? signal}`
    const position = Math.max((await output.stat()).size - OUTPUT_BYTES_SHOWN, 0)
    const { buffer, bytesRead } = await output.read({ buffer: Buffer.alloc(OUTPUT_BYTES_SHOWN), position })
    const lines = buffer.toString('utf8', 0, bytesRead).split(/\r?\n/).filter(Boolean).slice(-OUTPUT_LINES_SHOWN)
    const nextStep = printed(lines)
    throw new Failure(`The command \`${command}\` ${how}`, { code: 'fault_command_failed', nextStep })
  } finally {
    await output.close()
    // Windows keeps a file that a background server has open.
    await rm(folder, { recursive: true }).catch(() => {})
  }
}
