import { Chalk, type ChalkInstance } from 'chalk'

import type { Environment, Io, OutputStream } from '../io.js'
import { escapeBytes, escapeLine, escapeText, toJson } from '../../text/escape.js'
import { Progress, type ProgressOptions } from './progress.js'

export function styleFor(stream: OutputStream, env: Environment): ChalkInstance {
  return new Chalk({ level: stream.isTTY && !env.NO_COLOR && env.TERM !== 'dumb' ? 1 : 0 })
}

/** Data goes to stdout; status, progress and errors to stderr. */
export class Output {
  /** Whether `--json` was given. */
  json = false
  readonly isTerminal: boolean
  /** Colours for stdout, which do nothing unless it is a terminal. */
  readonly style: ChalkInstance
  private readonly errorStyle: ChalkInstance
  private bar: Progress | undefined
  private closed = false

  constructor(private readonly io: Io) {
    this.isTerminal = io.stdout.isTTY === true
    this.style = styleFor(io.stdout, io.env)
    this.errorStyle = styleFor(io.stderr, io.env)
  }

  get columns(): number {
    return this.io.stdout.columns || 80
  }

  /** A command's one result: `data` under `--json`, otherwise what `render` returns. */
  result(data: unknown, render?: () => string | void): void {
    const text = this.json ? toJson(data, 2) : render?.()
    if (text) this.line(text)
  }

  /** One item of a feed: a line of JSON, or what `render` returns. */
  item(data: unknown, render?: () => string | void): void {
    const text = this.json ? toJson(data) : render?.()
    if (text) this.line(text)
  }

  /** Writes as given. Pass what came from a user or a server through `text` first. */
  line(text = ''): void {
    this.write(`${text}\n`)
  }

  write(data: string | Uint8Array): void {
    if (this.isTerminal) this.bar?.clear()
    if (!this.closed && this.io.stdout.writable) this.io.stdout.write(data)
  }

  /** A payload: the exact bytes into a pipe, and with control characters escaped on a terminal. */
  bytes(data: Uint8Array): void {
    this.write(this.isTerminal ? escapeBytes(data) : data)
  }

  /** A name, subject or header, with control characters escaped on a terminal. */
  text(untrusted: string): string {
    return this.isTerminal ? escapeLine(untrusted) : untrusted
  }

  /** Whether stdout's reader is behind. Then wait for `drained` before writing much more. */
  get isCongested(): boolean {
    return this.io.stdout.writableNeedDrain && !this.io.stdout.errored
  }

  async drained(): Promise<void> {
    if (!this.isCongested) return
    const { stdout } = this.io
    await new Promise<void>((resolve) => {
      const finish = (): void => {
        stdout.off('drain', finish).off('close', finish).off('error', finish)
        resolve()
      }
      stdout.on('drain', finish).on('close', finish).on('error', finish)
    })
  }

  /** Resolves once all that was written has left this process: to false if stdout is closed, and it never will. */
  flushed(): Promise<boolean> {
    const { stdout } = this.io
    if (this.closed || !stdout.writable || stdout.errored) return Promise.resolve(false)
    return new Promise((resolve) => stdout.write('', (error) => resolve(!error)))
  }

  /** A line on stderr. Control characters are escaped for you. */
  status(text: string): void {
    this.writeError(escapeText(text))
  }

  warn(text: string): void {
    this.writeError(`${this.errorStyle.yellow('warning:')} ${escapeText(text)}`)
  }

  error(text: string, nextStep?: string): void {
    this.writeError(`${this.errorStyle.red('error:')} ${escapeLine(text)}`)
    if (nextStep) this.status(nextStep)
  }

  /** A progress bar on stderr. It makes way for other output, and goes when the command ends. */
  progress(options: ProgressOptions): Progress {
    this.bar?.clear()
    return (this.bar = new Progress(this.io.stderr, options))
  }

  /** After this nothing is written, so a command that was given up cannot print over the REPL's prompt. */
  close(): void {
    this.bar?.clear()
    this.closed = true
  }

  private writeError(line: string): void {
    this.bar?.clear()
    if (!this.closed && this.io.stderr.writable) this.io.stderr.write(`${line}\n`)
  }
}
