import { type AsyncCompleter, createInterface, type Interface, type Key } from 'node:readline'
import { Writable } from 'node:stream'

import type { Io, OutputStream } from '../io.js'
import type { History } from './history.js'
import { ReverseSearch } from './reverse-search.js'

type Terminal = NonNullable<Io['terminal']>

/**
 * Reads lines, and prints above the one being typed. It holds the terminal only while it reads, so a command's
 * prompts and views find it free, and Ctrl-C is then a signal.
 */
export class LineEditor {
  private reader: Interface | undefined
  private search: ReverseSearch | undefined
  /** The rest of a paste: its whole lines, and what followed the last. */
  private readonly pasted: string[] = []
  private unfinished = ''
  private readonly waiting: { stream: OutputStream; bytes: Buffer; written: () => void }[] = []
  private isAtLineStart = true

  constructor(
    private readonly terminal: Terminal,
    private readonly history: History,
    private readonly completer: AsyncCompleter,
  ) {}

  /** Resolves to undefined on Ctrl-D, or when the signal aborts. */
  async read(prompt: string, signal: AbortSignal): Promise<string | undefined> {
    this.flush()
    if (this.pasted.length === 0 && !signal.aborted) await this.edit(prompt, signal)
    return signal.aborted ? undefined : this.pasted.shift()
  }

  setPrompt(prompt: string): void {
    if (!this.reader || this.search?.isActive || this.reader.getPrompt() === prompt) return
    this.reader.setPrompt(prompt)
    this.reader.prompt(true)
  }

  /** The stream, for commands to write to. */
  share(stream: OutputStream): OutputStream {
    const write = (bytes: Buffer, written: () => void): void => {
      if (this.waiting.length === 0 && !this.terminal.input.isRaw) return this.print(stream, bytes, written)
      if (this.waiting.push({ stream, bytes, written }) === 1 && this.reader)
        setImmediate(() => this.reader && this.flush())
    }
    const shared = new Writable({
      writev: (chunks, written) => write(Buffer.concat(chunks.map(({ chunk }) => chunk)), written),
    })
    return Object.defineProperties(shared, { isTTY: { value: stream.isTTY }, columns: { get: () => stream.columns } })
  }

  /** Prints what was held back while the terminal was busy. */
  flush(): void {
    const { reader } = this
    const { output } = this.terminal
    if (this.waiting.length === 0) return
    const rows = reader?.getCursorPos().rows ?? 0
    if (reader) output.write(`\r${'\x1b[A'.repeat(rows)}\x1b[J`)
    // A stream hands over its next chunk as soon as one is written, so more may join while we print.
    for (let next = this.waiting[0]; next; next = this.waiting[0]) {
      this.print(next.stream, next.bytes, next.written)
      this.waiting.shift()
    }
    if (!reader) return
    // readline redraws from as many rows up as its cursor was down.
    output.write((this.isAtLineStart ? '' : '\n') + '\n'.repeat(rows))
    this.isAtLineStart = true
    reader.prompt(true)
  }

  private print(stream: OutputStream, bytes: Buffer, written: () => void): void {
    if (bytes.length > 0) this.isAtLineStart = bytes.at(-1) === 0x0a || bytes.subarray(-4).toString() === '\x1b[2K'
    stream.write(bytes)
    written()
  }

  /** Puts the search in front of the reader's own listener for keys. */
  private searchFirst(reader: Interface, history: string[]): void {
    const { input } = this.terminal
    const search = (this.search = new ReverseSearch(reader, history))
    const readersOwn = input.listeners('keypress').at(-1) as (text: string | undefined, key: Key) => void
    const listener: typeof readersOwn = (text, key) => void (search.press(text, key) || readersOwn(text, key))
    input.on('keypress', listener).off('keypress', readersOwn)
    reader.once('close', () => input.off('keypress', listener))
  }

  private async edit(prompt: string, signal: AbortSignal): Promise<void> {
    const { terminal, completer } = this
    if (!this.isAtLineStart) terminal.output.write('\n')
    this.isAtLineStart = true
    // A full-screen view may have told Node not to wait for the keyboard.
    terminal.input.ref()
    const history = [...this.history.lines]
    const reader = createInterface({ ...terminal, prompt, completer, history, historySize: history.length + 1, signal })
    this.reader = reader
    this.searchFirst(reader, history)
    reader.on('SIGINT', () => {
      const hint = reader.line === '' ? ' (Ctrl-D leaves)' : ''
      reader.write(null, { ctrl: true, name: 'e' })
      terminal.output.write(`^C${hint}\n`)
      this.pasted.push('')
      reader.close()
    })
    reader.on('SIGCONT', () => reader.prompt(true))
    reader.on('line', (line) => {
      this.reader = undefined
      // The rest of a paste arrives before this microtask.
      if (this.pasted.push(line) > 1) return
      queueMicrotask(() => {
        this.unfinished = reader.line
        if (reader.line !== '') terminal.output.write('\r\x1b[2K')
        reader.close()
      })
    })
    reader.prompt()
    reader.write(this.unfinished)
    this.unfinished = ''
    await new Promise((resolve) => reader.once('close', resolve))
    this.reader = undefined
    if (this.pasted.length === 0) terminal.output.write('\n')
    this.flush()
  }
}
