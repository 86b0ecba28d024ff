import { NO_BYTES } from '../bytes.js'

/** The start of something whose rest is yet to come. It is joined once, when all of it is there. */
export class HeldBytes {
  length = 0
  private pieces: Buffer[] = []
  private neededLength = 0

  /** What is held with this chunk behind it, or nothing while that is still too short. */
  join(chunk: Buffer): Buffer {
    if (this.length === 0) return chunk
    this.length += chunk.length
    if (this.length < this.neededLength) {
      this.pieces.push(Buffer.from(chunk))
      return NO_BYTES
    }
    const joined = Buffer.concat([...this.pieces, chunk])
    this.pieces = []
    this.length = 0
    return joined
  }

  /** Keeps a copy of the unread end of what `join` returned, until there are so many bytes. */
  hold(rest: Buffer, neededLength: number): void {
    if (rest.length === 0) return
    this.pieces = [Buffer.from(rest)]
    this.length = rest.length
    this.neededLength = neededLength
  }
}
