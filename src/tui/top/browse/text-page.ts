import { messageOf } from '../../../failure.js'
import { clamp } from '../layout.js'
import { type Line, muted, position, toned, wrap } from '../line.js'
import type { Action, Page, PageFrame } from './page.js'

type Layout = (width: number) => Line[]

/** Lines that scroll. */
export class TextPage implements Page {
  private layOut: Layout = () => [[muted('Reading…')]]
  private laidOut: { width: number; lines: Line[] } | undefined
  private scroll = 0

  constructor(
    readonly title: string,
    private readonly read: () => Promise<Layout>,
    readonly actions: () => Action[] = () => [],
  ) {}

  load(onChange: () => void): void {
    const failed =
      (error: unknown): Layout =>
      (width) =>
        wrap(toned('warn', messageOf(error)), width)
    void this.read()
      .catch(failed)
      .then((layOut) => {
        Object.assign(this, { layOut, laidOut: undefined })
        onChange()
      })
  }

  draw(width: number, height: number): PageFrame {
    if (this.laidOut?.width !== width) this.laidOut = { width, lines: this.layOut(width) }
    const { lines } = this.laidOut
    this.scroll = clamp(this.scroll, 0, lines.length - height)
    return {
      lines: lines.slice(this.scroll, this.scroll + height),
      footnote: position(this.scroll, height, lines.length),
    }
  }

  move(step: number): void {
    this.scroll += step
  }

  close(): void {}
}
