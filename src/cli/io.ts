import type { Readable, Writable } from 'node:stream'

import { Failure } from '../failure.js'

export type Environment = Record<string, string | undefined>
export type OutputStream = Writable & { isTTY?: boolean; columns?: number }

/** All that a command knows of the outside, so that it runs alike as a process, in the REPL and in a test. */
export interface Io {
  stdout: OutputStream
  stderr: OutputStream
  env: Environment
  /** Data for the command. Absent in the REPL, whose input is commands. */
  stdin?: Readable & { isTTY?: boolean }
  /** Present when a person is there, for prompts and full-screen views. */
  terminal?: { input: NodeJS.ReadStream; output: NodeJS.WriteStream }
}

export function processIo(): Io {
  return {
    stdout: process.stdout,
    stderr: process.stderr,
    env: process.env,
    // Getters, because merely touching process.stdin opens it.
    get stdin() {
      return process.stdin
    },
    get terminal() {
      return process.stdout.isTTY && process.stdin.isTTY ? { input: process.stdin, output: process.stdout } : undefined
    },
  }
}

/** The chunks of a stream, ending early and quietly when the signal aborts. */
export async function* chunksOf(stream: Readable, signal: AbortSignal): AsyncGenerator<Buffer> {
  if (signal.aborted) return
  const stop = (): void => void stream.destroy()
  signal.addEventListener('abort', stop)
  try {
    yield* stream
  } catch (error) {
    if (!signal.aborted) throw error
  } finally {
    signal.removeEventListener('abort', stop)
  }
}

/** Collects chunks up to a limit. `limitName` completes "the input is larger than …". */
export async function readAll(chunks: AsyncIterable<Buffer>, bytesMax: number, limitName: string): Promise<Buffer> {
  const kept: Buffer[] = []
  let bytes = 0
  for await (const chunk of chunks) {
    kept.push(chunk)
    if ((bytes += chunk.length) > bytesMax) {
      throw new Failure(`The input is at least ${bytes} bytes, which is more than ${limitName}`, {
        code: 'max_payload',
      })
    }
  }
  return Buffer.concat(kept)
}
