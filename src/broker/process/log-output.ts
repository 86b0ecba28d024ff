import { closeSync, fstatSync, openSync, readdirSync, renameSync, rmSync, writeSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'

import { messageOf } from '../../failure.js'
import type { ProcessSettings } from '../config/server.js'
import { formatLogLine, type LineLevel } from '../log.js'

const ROTATED_SUFFIX = /^\.\d{4}(\.\d\d){5}\.\d+$/

/** Where a server's log goes: stderr, or a file that can be reopened and rotated. */
export class LogOutput {
  private file: { path: string; descriptor: number; bytes: number } | undefined

  constructor(private settings: ProcessSettings) {
    // A reader of the log that goes away must not take the server with it.
    process.stderr.on('error', () => {})
    this.open(settings)
  }

  /** Also lets go of a file that logrotate has moved. If it throws, the log stays where it was. */
  open(settings: ProcessSettings = this.settings): void {
    const { logFile: path } = settings
    const previous = this.file
    try {
      const descriptor = path ? openSync(path, 'a', 0o600) : undefined
      this.file = path && descriptor !== undefined ? { path, descriptor, bytes: fstatSync(descriptor).size } : undefined
    } catch (error) {
      throw new Error(`Cannot open the log file: ${messageOf(error)}`, { cause: error })
    }
    this.settings = settings
    if (previous) closeSync(previous.descriptor)
  }

  readonly sink = (level: LineLevel, text: string): void => {
    const { file, settings } = this
    const line = formatLogLine(level, text, settings.logTime === false ? undefined : new Date(), settings.logTimeInUtc)
    if (!file) return void process.stderr.write(line)
    try {
      file.bytes += writeSync(file.descriptor, line)
      if (file.bytes > (settings.logFileBytesMax ?? Infinity)) this.rotate(file.path)
    } catch (error) {
      process.stderr.write(`${line}midge-server: cannot write the log file: ${messageOf(error)}\n`)
    }
  }

  /** Why the server ends. A log on stderr gets nothing, since the process says it there in any case. */
  fatal(text: string): void {
    if (this.file) this.sink('fatal', text)
  }

  private rotate(path: string): void {
    const stamp = new Date().toISOString().slice(0, -1).replace(/\D/g, '.')
    renameSync(path, `${path}.${stamp}${String(process.hrtime.bigint() % 1_000_000n).padStart(6, '0')}`)
    this.open()
    const [folder, name] = [dirname(path), basename(path)]
    const rotated = readdirSync(folder).filter(
      (each) => each.startsWith(name) && ROTATED_SUFFIX.test(each.slice(name.length)),
    )
    // The file in use counts as one.
    const surplus = rotated
      .sort()
      .reverse()
      .slice((this.settings.logFilesMax ?? Infinity) - 1)
    for (const each of surplus) rmSync(join(folder, each), { force: true })
  }
}
