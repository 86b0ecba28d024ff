import { Writable } from 'node:stream'

import type { Size } from './layout.js'
import { fillIn, STAND_INS_ACROSS } from './stand-ins.js'

const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?7l'
const LEAVE = '\x1b[0m\x1b[?7h\x1b[?25h\x1b[?1049l'
const ERASE_SCREEN = '\x1b[2J'
const ERASE_LINE = '\x1b[2K'
const BEGIN_UPDATE = '\x1b[?2026h'
const END_UPDATE = '\x1b[?2026l'

/**
 * The terminal's alternate screen, as a stream that takes whole frames and rewrites the lines that changed. Ink's own
 * writer, given a frame as tall as the terminal, erases the screen and the user's scrollback for each one.
 */
export class Canvas extends Writable {
  private shown: string[] = []
  private active = false

  constructor(private readonly terminal: NodeJS.WriteStream) {
    super({ decodeStrings: false })
  }

  get size(): Size {
    return { columns: this.terminal.columns || 80, rows: this.terminal.rows || 24 }
  }

  /** Ink lays a frame out for this width. */
  get columns(): number {
    return STAND_INS_ACROSS
  }

  get rows(): number {
    return this.size.rows
  }

  enter(): void {
    this.active = true
    this.terminal.write(ENTER)
    this.erase()
  }

  leave(): void {
    if (this.active) this.terminal.write(LEAVE)
    this.active = false
  }

  erase(): void {
    this.shown = []
    this.terminal.write(ERASE_SCREEN)
  }

  override _write(frame: string, _encoding: string, done: () => void): void {
    if (this.active && frame !== '') {
      const lines = fillIn(frame).split('\n').slice(0, this.rows)
      const changes = lines.map((line, row) => (line === this.shown[row] ? '' : `\x1b[${row + 1}H${ERASE_LINE}${line}`))
      this.shown = lines
      this.terminal.write(BEGIN_UPDATE + changes.join('') + END_UPDATE)
    }
    done()
  }
}
