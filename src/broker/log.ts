import { isError } from '../failure.js'

export type LogLevel = 'error' | 'warn' | 'info' | 'debug' | 'trace'

export type LogSink = (level: LogLevel, text: string) => void

/** The broker's log. Without a sink it is silent, as a library should be. */
export class Log {
  constructor(
    private readonly sink?: LogSink,
    public debugging = false,
    public tracing = false,
  ) {}

  error(text: string): void {
    this.sink?.('error', text)
  }

  /** A defect that was contained. */
  fault(where: string, error: unknown): void {
    this.error(`${where} - ${isError(error) ? error.stack : String(error)}`)
  }

  warn(text: string): void {
    this.sink?.('warn', text)
  }

  info(text: string): void {
    this.sink?.('info', text)
  }

  debug(text: string): void {
    if (this.debugging) this.sink?.('debug', text)
  }

  trace(text: string): void {
    if (this.tracing) this.sink?.('trace', text)
  }
}

/** Only a process has a last word. */
export type LineLevel = LogLevel | 'fatal'

const LEVEL_TAGS: Record<LineLevel, string> = {
  fatal: 'FTL',
  error: 'ERR',
  warn: 'WRN',
  info: 'INF',
  debug: 'DBG',
  trace: 'TRC',
}

/** A line in nats-server's layout. Control characters are escaped, so that a client's text cannot forge a line. */
export function formatLogLine(level: LineLevel, text: string, time: Date | undefined, inUtc: boolean = false): string {
  const iso = time && new Date(time.getTime() - (inUtc ? 0 : time.getTimezoneOffset() * 60_000)).toISOString()
  const stamp = iso ? `${iso.slice(0, 10).replaceAll('-', '/')} ${iso.slice(11, 23)}000 ` : ''
  const escaped = text.replace(/\p{Cc}/gu, (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, '0')}`)
  return `[${process.pid}] ${stamp}[${LEVEL_TAGS[level]}] ${escaped}\n`
}
