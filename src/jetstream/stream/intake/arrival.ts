import type { ApiErrorBody } from '../../../protocol/api/errors.js'
import type { Body } from '../body.js'
import { type Directives, readDirectives } from '../directives.js'
import type { Earlier } from './earlier.js'

/** The sequence that a message got, the negative of its original's if it is a duplicate, or why it was refused. */
export type Outcome = number | ApiErrorBody

/** Who brings a message: a publisher, one of the stream's feeds, or the stream itself. */
export type Bringer = 'client' | 'source' | 'mirror' | 'self'

/** A message on its way into a stream. Each step of the intake reads it, and some change it. */
export class Arrival implements Body {
  /** Somebody else's, and good only until the call that brought it returns. */
  bytes: Buffer
  start: number
  headerSize: number
  end: number
  asked: Readonly<Directives>
  /** Both are 0 until it is stored, unless a mirror keeps those of the original. */
  seq = 0
  timeUs = 0
  /** The rest of a rollup that was too large for one slice, which its ack must wait for. */
  rollup: Promise<unknown> | undefined = undefined
  /** Set if it is part of a batch. */
  earlier: Earlier | undefined = undefined
  /** What it brings its counter to. */
  total: string | undefined = undefined

  constructor(
    readonly bringer: Bringer,
    readonly subject: string,
    { bytes, start, headerSize, end }: Body,
  ) {
    this.bytes = bytes
    this.start = start
    this.headerSize = headerSize
    this.end = end
    this.asked = readDirectives(bytes, start, headerSize)
  }

  get size(): number {
    return this.end - this.start
  }

  /** Its directives are read anew. */
  replaceBody(body: Body): void {
    this.moveTo(body)
    this.asked = readDirectives(body.bytes, body.start, body.headerSize)
  }

  /** For a body with the same headers. */
  moveTo({ bytes, start, headerSize, end }: Body): void {
    this.bytes = bytes
    this.start = start
    this.headerSize = headerSize
    this.end = end
  }

  /** Copies its bytes, so that it may outlive the call that brought it. */
  keep(): void {
    const { headerSize, size } = this
    const bytes = Buffer.allocUnsafe(size)
    this.bytes.copy(bytes, 0, this.start, this.end)
    this.moveTo({ bytes, start: 0, headerSize, end: size })
  }
}
