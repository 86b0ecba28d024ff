import { ByteWriter, NO_BYTES, recentWordsOf } from './bytes.js'
import { MessageView } from './message.js'
import { ProtocolError } from './protocol-error.js'

const TAB = 0x09
const LF = 0x0a
const CR = 0x0d
const SPACE = 0x20
const SIZE_DIGITS_MAX = 9
/** The longest operation's name and a space, which do not count towards the limit on a control line. */
const OPERATION_BYTES_MAX = 'CONNECT '.length
const ARGUMENTS_MAX = 5
const CARRY_KEPT_MAX = 8 * 1024
const SPARE_CARRY_MAX = 2 * 1024 * 1024
const NO_CARRY = new ByteWriter(NO_BYTES)

/** One large buffer is passed between all parsers, so that a run of large messages does not allocate one each. */
let spareCarry = NO_CARRY

/** What `parseFrame` returns when the input ends inside the frame. */
export const INCOMPLETE = -1

export interface FrameLimits {
  /** The most bytes of arguments on a control line. */
  maxControlLine: number
  maxPayload: number
}

/**
 * Cuts a byte stream into frames: a control line and, for a message, the body that it announces. Frames are parsed
 * where they lie. Only one that spans chunks is copied, so the caller may reuse a chunk once `feed` returns.
 */
export abstract class FrameParser {
  protected readonly message = new MessageView()
  /** Start and end of each argument that `splitArguments` found last. */
  protected readonly argumentBounds = new Int32Array(ARGUMENTS_MAX * 2)
  protected argumentCount = 0

  private carry = NO_CARRY
  /** The whole size of the unfinished frame, once its control line has told; otherwise 0. */
  private frameSize = 0
  private singleSpaced = false
  private state: 'running' | 'suspended' | 'stopped' = 'running'
  private backlog: Buffer[] = []

  constructor(public limits: FrameLimits) {}

  feed(chunk: Buffer, end: number = chunk.length): void {
    let at = 0
    try {
      while (at < end && this.carry.length > 0 && this.state === 'running') at = this.continueCarried(chunk, at, end)
      while (at < end && this.state === 'running') {
        const next = this.parseFrame(chunk, at, end)
        if (next === INCOMPLETE) return this.keep(chunk, at, end)
        at = next
      }
      if (at < end && this.state === 'suspended') this.backlog.push(Buffer.from(chunk.subarray(at, end)))
    } catch (error) {
      this.stop()
      if (!(error instanceof ProtocolError)) throw error
      this.fail(error)
    } finally {
      this.message.bytes = NO_BYTES
    }
  }

  /** Holds back everything after the current frame until `resume`. */
  suspend(): void {
    if (this.state === 'running') this.state = 'suspended'
  }

  resume(): void {
    if (this.state !== 'suspended') return
    this.state = 'running'
    for (const chunk of this.backlog.splice(0)) this.feed(chunk)
  }

  /** Ignores everything after the current frame. */
  stop(): void {
    this.state = 'stopped'
    this.backlog = []
    this.carry = NO_CARRY
  }

  /** Handles the frame at `start`, and returns where the next begins, or INCOMPLETE. */
  protected abstract parseFrame(bytes: Buffer, start: number, end: number): number

  protected abstract fail(error: ProtocolError): void

  /**
   * Which of `names` the line at `start` begins with, in any letter case and with a tab for a space; undefined if
   * the input ends too soon to tell.
   */
  protected readOperation<Name extends string>(
    bytes: Buffer,
    start: number,
    end: number,
    names: readonly Name[],
  ): Name | undefined {
    for (const name of names) {
      let index = 0
      while (index < name.length && start + index < end && fold(bytes[start + index]) === name.charCodeAt(index))
        index++
      if (index === name.length) return name
      if (start + index === end) return void this.lineUnfinished(index)
    }
    throw new ProtocolError('unknown-operation', 'unknown protocol operation')
  }

  /** The index of the line feed that ends the control line at `start`, or INCOMPLETE. */
  protected findLineFeed(bytes: Buffer, start: number, end: number): number {
    const limit = Math.min(end, start + this.lineSizeMax)
    for (let at = start; at < limit; at++) if (bytes[at] === LF) return at
    return this.lineUnfinished(limit - start)
  }

  /** What follows the operation's name on a control line, as text. */
  protected restOfLine(bytes: Buffer, start: number, lineFeed: number): string {
    this.checkArgumentsSize(bytes, bytes[start] === SPACE ? start + 1 : start, lineFeed)
    return bytes.toString('utf8', start, lineFeed).trim()
  }

  /** Finds the arguments that begin at `start`, in the line at `lineStart`. Returns like `findLineFeed`. */
  protected splitArguments(bytes: Buffer, lineStart: number, start: number, end: number): number {
    const bounds = this.argumentBounds
    const limit = Math.min(end, lineStart + this.lineSizeMax)
    let count = 0
    let irregular = 0
    const words = recentWordsOf(bytes)
    for (let at = start, from = start; at < limit; at++) {
      // Subjects are long, so pass over them four bytes at a time.
      while (at + 4 < limit && !holdsSpaceOrControl(words.getInt32(at, true))) at += 4
      let byte = bytes[at]
      while (byte > SPACE && at + 1 < limit) byte = bytes[++at]
      if (byte > SPACE || (byte !== SPACE && byte !== CR && byte !== LF && byte !== TAB)) continue
      if (at > from) {
        if (count === ARGUMENTS_MAX) throw new ProtocolError('bad-arguments', 'too many arguments')
        bounds[count * 2] = from
        bounds[count * 2 + 1] = at
        count++
      } else {
        irregular++
      }
      if (byte === CR && at + 1 < limit && bytes[at + 1] === LF) {
        // What the next turn would find.
        byte = bytes[++at]
        irregular += 2
      }
      if (byte === LF) {
        // In the usual spelling the only empty gap is the one inside CR LF, and that CR is the only non-space.
        this.singleSpaced = irregular === 2 && bytes[at - 1] === CR && bytes[at - 2] > SPACE
        this.argumentCount = count
        if (at - start > this.limits.maxControlLine) this.checkArgumentsSize(bytes, start, at)
        return at
      }
      if (byte !== SPACE) irregular++
      from = at + 1
    }
    return this.lineUnfinished(limit - lineStart)
  }

  protected argumentText(bytes: Buffer, index: number): string {
    return bytes.toString('utf8', this.argumentBounds[index * 2], this.argumentBounds[index * 2 + 1])
  }

  /** An argument as a size or count, or -1 if it is not one. */
  protected argumentNumber(bytes: Buffer, index: number): number {
    const end = this.argumentBounds[index * 2 + 1]
    let at = this.argumentBounds[index * 2]
    if (end - at > SIZE_DIGITS_MAX) return -1
    let value = 0
    for (; at < end; at++) {
      const digit = bytes[at] - 0x30
      if (digit < 0 || digit > 9) return -1
      value = value * 10 + digit
    }
    return value
  }

  /**
   * Fills `message` from a frame whose arguments, from `start`, are `subject [sid] [reply] [header size] size`.
   * Returns where the next frame begins, or INCOMPLETE.
   */
  protected readMessage(
    bytes: Buffer,
    lineStart: number,
    start: number,
    end: number,
    hasSid: boolean,
    hasHeaders: boolean,
  ): number {
    const lineFeed = this.splitArguments(bytes, lineStart, start, end)
    if (lineFeed === INCOMPLETE) return INCOMPLETE
    const { argumentCount, argumentBounds, message } = this
    const replyIndex = hasSid ? 2 : 1
    const replies = argumentCount - replyIndex - (hasHeaders ? 2 : 1)
    if (replies !== 0 && replies !== 1) throw new ProtocolError('bad-arguments', 'wrong number of arguments')
    const size = this.argumentNumber(bytes, argumentCount - 1)
    const headerSize = hasHeaders ? this.argumentNumber(bytes, argumentCount - 2) : 0
    if (size < 0 || headerSize < 0 || headerSize > size) throw new ProtocolError('bad-arguments', 'bad message size')
    if (size > this.limits.maxPayload) throw payloadTooLarge(size, this.limits.maxPayload)

    const bodyEnd = lineFeed + 1 + size
    if (bodyEnd + 2 > end) return this.bodyUnfinished(bytes, lineStart, bodyEnd, end)
    if (bytes[bodyEnd] !== CR || bytes[bodyEnd + 1] !== LF) throw bodyOverran()

    if (message.bytes !== bytes) message.bytes = bytes
    message.subjectStart = argumentBounds[0]
    message.subjectEnd = argumentBounds[1]
    message.replyStart = replies === 1 ? argumentBounds[replyIndex * 2] : 0
    message.replyEnd = replies === 1 ? argumentBounds[replyIndex * 2 + 1] : 0
    message.start = lineFeed + 1
    message.payloadStart = lineFeed + 1 + headerSize
    message.end = bodyEnd
    message.canonical = this.singleSpaced && !hasSid && hasHeaders === headerSize > 0
    return bodyEnd + 2
  }

  private get lineSizeMax(): number {
    return this.limits.maxControlLine + OPERATION_BYTES_MAX + 2
  }

  private checkArgumentsSize(bytes: Buffer, start: number, lineFeed: number): void {
    const size = lineFeed - start - (bytes[lineFeed - 1] === CR ? 1 : 0)
    if (size > this.limits.maxControlLine) throw this.lineTooLong()
  }

  private lineUnfinished(scannedSize: number): number {
    if (scannedSize >= this.lineSizeMax) throw this.lineTooLong()
    this.frameSize = 0
    return INCOMPLETE
  }

  private bodyUnfinished(bytes: Buffer, lineStart: number, bodyEnd: number, end: number): number {
    if (bodyEnd < end && bytes[bodyEnd] !== CR) throw bodyOverran()
    this.frameSize = bodyEnd + 2 - lineStart
    return INCOMPLETE
  }

  private lineTooLong(): ProtocolError {
    return new ProtocolError('control-line-too-long', `a control line is over ${this.limits.maxControlLine} bytes`)
  }

  /** Gives the carried frame no more than it needs: the rest of its line, or the rest of its body. */
  private continueCarried(chunk: Buffer, start: number, end: number): number {
    const lineFeed = this.frameSize === 0 ? chunk.indexOf(LF, start) : -1
    const wanted = this.frameSize > 0 ? this.frameSize - this.carry.length : lineFeed < 0 ? end : lineFeed + 1 - start
    const next = Math.min(end, start + wanted)
    this.keep(chunk, start, next)
    const { carry } = this
    if (this.parseFrame(carry.bytes, 0, carry.length) !== INCOMPLETE) {
      carry.length = 0
      if (carry.bytes.length > CARRY_KEPT_MAX) this.giveUpCarry(carry)
    }
    return next
  }

  private giveUpCarry(carry: ByteWriter): void {
    if (carry.room > spareCarry.room && carry.room <= SPARE_CARRY_MAX) spareCarry = carry
    this.carry = NO_CARRY
  }

  /** Grows with what has arrived, not with what was announced, so that an idle sender reserves little. */
  private keep(chunk: Buffer, start: number, end: number): void {
    if (this.carry.room < end - start) {
      const needed = this.carry.length + end - start
      const capacity = Math.max(needed, Math.min(needed * 4, this.frameSize || needed * 2), 256)
      const reusesSpare = capacity > CARRY_KEPT_MAX && spareCarry.room >= needed
      const grown = reusesSpare ? spareCarry : new ByteWriter(Buffer.allocUnsafeSlow(capacity))
      if (reusesSpare) spareCarry = NO_CARRY
      grown.copy(this.carry.bytes, 0, this.carry.length)
      this.carry = grown
    }
    this.carry.copy(chunk, start, end)
  }
}

/** Whether any of four bytes is at most a space: only such a byte borrows from a top bit that it did not have. */
function holdsSpaceOrControl(word: number): boolean {
  return ((word - 0x21212121) & ~word & 0x80808080) !== 0
}

function fold(byte: number): number {
  if (byte === TAB) return SPACE
  return byte >= 0x61 && byte <= 0x7a ? byte - 0x20 : byte
}

function payloadTooLarge(size: number, limit: number): ProtocolError {
  return new ProtocolError('payload-too-large', `a message of ${size} bytes is over the limit of ${limit}`)
}

function bodyOverran(): ProtocolError {
  return new ProtocolError('unknown-operation', 'a message does not end where its size says')
}
