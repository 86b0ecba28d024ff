import { createWriteStream, openSync } from 'node:fs'
import { homedir } from 'node:os'
import { PassThrough } from 'node:stream'
import { finished } from 'node:stream/promises'

import { ExitCode, messageOf } from '../../failure.js'
import type { Io, OutputStream } from '../io.js'
import { writing } from '../jetstream/output-file.js'
import { Output } from '../ui/output.js'
import type { Sink } from './line.js'

export interface OpenSink {
  stdout: OutputStream
  /** Ends the output, and resolves to the exit code of whatever took it. */
  close(): Promise<number>
}

/** `onGone` is called when nothing more can be written. With `ownsTerminal`, a program such as a pager gets the screen. */
export async function openSink(
  sink: Sink,
  io: Io,
  { ownsTerminal, onGone }: { ownsTerminal: boolean; onGone: () => void },
): Promise<OpenSink> {
  if (sink.kind === 'file') {
    const path = sink.path.replace(/^~(?=\/)/, () => io.env.HOME || homedir())
    const stdout = createWriteStream(path, { fd: writing(path, () => openSync(path, sink.appends ? 'a' : 'w')) })
    const written = finished(stdout).then(
      () => ExitCode.done,
      (error) => {
        new Output(io).error(`Cannot write ${path}: ${messageOf(error)}`)
        onGone()
        return ExitCode.failed
      },
    )
    return { stdout, close: () => (stdout.end(), written) }
  }
  const { execa } = await import('execa')
  const screen = ownsTerminal ? 'inherit' : 'pipe'
  // Detached, a job's program does not hear a Ctrl-C that is meant for another command.
  const options = {
    shell: true,
    env: io.env,
    buffer: false,
    reject: false,
    detached: !ownsTerminal && io.terminal !== undefined,
  }
  const program = execa(sink.command, { ...options, stdio: ['pipe', screen, screen] })
  program.stdout?.pipe(io.stdout, { end: false })
  program.stderr?.pipe(io.stderr, { end: false })
  const stdout = new PassThrough()
  stdout.pipe(program.stdin)
  program.on('exit', () => {
    stdout.destroy()
    onGone()
  })
  const ended = program.then(
    ({ exitCode, signal }) => exitCode ?? (signal === 'SIGINT' ? ExitCode.done : ExitCode.failed),
  )
  return { stdout, close: () => (stdout.end(), ended) }
}
