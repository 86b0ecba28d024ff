import type { BodyCodec } from '../../../client/bodies/codec.js'
import type { JetStreamApi } from '../../../client/jetstream/api.js'
import type { Line } from '../line.js'

/** A command to offer. What is shown is what is run. */
export interface Proposal {
  /** What it does, as a question. */
  question: string
  command: string
  /** For the command's stdin. */
  input?: Buffer
  /** Typed text, to be kept if the command fails. */
  draft?: Buffer
}

/** Where a page reads, and how it decodes bodies. */
export interface Source {
  api: JetStreamApi
  codec?: BodyCodec
}

/** What a key's action may do with the screen. */
export interface Stage {
  /** Throws if the selected row is out of this connection's reach. */
  source(): Source
  open(page: Page): void
  /** Takes the place of the page in front. */
  replace(page: Page): void
  /** Undefined if the user backs out. */
  askText(label: string, initial?: string): Promise<string | undefined>
  /** Hands the terminal to the user's editor. */
  edit(content: Buffer): Promise<Buffer>
  propose(proposal: Proposal): void
}

export interface Action {
  key: string
  /** For the footer. */
  label: string
  run(stage: Stage): void | Promise<void>
}

export interface PageFrame {
  lines: Line[]
  selected?: number
  footnote: Line
}

/** A screenful that was opened from a row, or from another page. */
export interface Page {
  readonly title: string
  /** Starts to load, or does so afresh. */
  load(onChange: () => void): void
  draw(width: number, height: number): PageFrame
  move(step: number): void
  actions(): Action[]
  close(): void
}
