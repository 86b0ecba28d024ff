import { ByteWriter } from './bytes.js'
import {
  cutPart,
  CUTS,
  literalPart,
  type Part,
  partitionPart,
  randomPart,
  splitPart,
  tokenPart,
} from './subject-parts.js'
import { isValidSubject, subjectMatches } from './subject.js'

const DOT = 0x2e
/** A number of ten digits, and a dot. */
const PART_OVERHEAD_MAX = 11

const scratch = new ByteWriter(Buffer.allocUnsafeSlow(16 * 1024))

/** Makes one subject of another, as bytes. */
export interface SubjectRewriter {
  /** The room that `write` may need, for a subject of this size. */
  sizeMax(size: number): number
  write(out: ByteWriter, bytes: Uint8Array, start: number, end: number): void
}

/** A source and destination that do not make a transform. The message is nats-server's, since clients see it. */
export class TransformError extends Error {
  override readonly name = 'TransformError'
}

export interface TransformOptions {
  /** As for an account's import: only wildcards may be placed, and every one must be. */
  strict?: boolean
}

/** The fewest and the most, of the functions that do not cut. */
const ARGUMENT_COUNTS = new Map(
  Object.entries({ wildcard: [1, 1], partition: [1, Infinity], random: [1, 1], split: [2, 2] }),
)

/**
 * Rewrites subjects that match a filter: `orders.*.*` to `by_region.{{wildcard(2)}}.{{partition(8,1)}}`.
 * A destination token is a literal, `$N`, `>`, or one of wildcard, partition, random, split, splitFromLeft,
 * splitFromRight, sliceFromLeft, sliceFromRight, left and right.
 */
export class SubjectTransform implements SubjectRewriter {
  readonly source: string
  private readonly parts: Part[]
  /** Where each `*` of the source stands. */
  private readonly wildcardPositions: number[]
  /** Where each token of the source begins in the subject at hand, and where one more would. */
  private readonly starts: Int32Array
  private readonly destinationSize: number
  private placedWildcards = 0

  /** An empty source means every subject. Throws a TransformError. */
  constructor(
    source: string,
    readonly destination: string,
    private readonly options: TransformOptions = {},
  ) {
    this.source = source || '>'
    const sourceTokens = this.source.split('.')
    const destinationTokens = destination.split('.')
    const wellFormed = isValidSubject(this.source) && isValidSubject(destination.replaceAll(' ', '_'))
    const tailsAgree = (sourceTokens.at(-1) === '>') === (destinationTokens.at(-1) === '>')
    if (!wellFormed || !tailsAgree || destinationTokens.includes('*')) throw new TransformError('invalid subject')

    this.wildcardPositions = sourceTokens.flatMap((token, position) => (token === '*' ? [position] : []))
    this.starts = new Int32Array(sourceTokens.length + 1)
    this.destinationSize = Buffer.byteLength(destination)
    const tail = tokenPart(sourceTokens.length - 1)
    this.parts = destinationTokens.map((token) => (token === '>' ? tail : this.compile(token)))
    if (options.strict && this.placedWildcards < this.wildcardPositions.length) {
      throw destinationError('not using all of the token wildcard(s)', destination)
    }
  }

  /** The rewritten subject, or undefined if the source does not match it. */
  match(subject: string): string | undefined {
    return subjectMatches(this.source, subject) ? this.apply(subject) : undefined
  }

  /** Rewrites a subject, or a filter, that is known to match the source. */
  apply(subject: string): string {
    const size = Buffer.byteLength(subject)
    const room = size + this.sizeMax(size)
    const out = room <= scratch.bytes.length ? scratch : new ByteWriter(Buffer.allocUnsafe(room))
    out.length = 0
    out.text(subject)
    this.write(out, out.bytes, 0, size)
    return out.bytes.toString('utf8', size, out.length)
  }

  /** A part writes each byte of the subject once at most, and a dot before it. */
  sizeMax(size: number): number {
    return this.destinationSize + this.parts.length * (size * 2 + PART_OVERHEAD_MAX)
  }

  /** Like `apply`, for the hot path. */
  write(out: ByteWriter, bytes: Uint8Array, start: number, end: number): void {
    const { parts, starts } = this
    const last = starts.length - 1
    starts[0] = start
    for (let position = 1, at = start; position < last; position++) {
      while (at < end && bytes[at] !== DOT) at++
      starts[position] = ++at
    }
    // The source's last token takes all that is left, as `>` does.
    starts[last] = end + 1
    for (let index = 0; index < parts.length; index++) {
      if (index > 0) out.byte(DOT)
      parts[index](out, bytes, starts)
    }
  }

  private compile(token: string): Part {
    if (/^\$\d+$/.test(token)) return tokenPart(this.positionOf(token, token.slice(1)))
    if (!(token.length > 4 && token.startsWith('{{') && token.endsWith('}}'))) return literalPart(token)

    const [, spelling = '', list = ''] = /^\{\{\s*(\w+)\s*\((.*)\)\s*\}\}$/.exec(token) ?? []
    const name = spelling.toLowerCase()
    const args = list === '' ? [] : list.split(/,\s*/)
    const cut = CUTS.get(name)
    const [fewest, most] = cut ? [2, 2] : (ARGUMENT_COUNTS.get(name) ?? [])
    if (fewest === undefined || most === undefined) throw destinationError('unknown function', token)
    if (args.length < fewest || (name === 'random' && args.length > most)) {
      throw destinationError('not enough arguments passed to the function', token)
    }
    if (args.length > most) {
      throw destinationError('too many arguments passed to the function', token)
    }
    if (name === 'wildcard') return tokenPart(this.positionOf(token, args[0]))
    if (this.options.strict) {
      throw destinationError('the only mapping function allowed for import transforms is {{Wildcard()}}', token)
    }
    if (name === 'random') return randomPart(Math.abs(integer(token, args[0])))
    if (name === 'partition') {
      const buckets = integer(token, args[0])
      const keys = args.slice(1).map((index) => this.positionOf(token, index))
      const spans = keys.map((position) => ({ first: position, last: position }))
      return partitionPart(buckets, keys.length > 0 ? spans : [{ first: 0, last: this.starts.length - 2 }])
    }
    const position = this.positionOf(token, args[0])
    if (cut) return cutPart(position, cut, integer(token, args[1]))
    if (args[1].includes(' ')) throw invalidArgument(token)
    return splitPart(position, args[1])
  }

  /** Where the wildcard that an argument names stands in the source. */
  private positionOf(token: string, argument: string): number {
    const index = integer(token, argument)
    const position = this.wildcardPositions[index - 1]
    if (position === undefined) {
      const place = this.wildcardPositions.length > 0 ? `${token}: [${index}]` : token
      throw destinationError('wildcard index out of range', place)
    }
    this.placedWildcards++
    return position
  }
}

function destinationError(reason: string, place: string): TransformError {
  return new TransformError(`invalid mapping destination: ${reason} in ${place}`)
}

function invalidArgument(token: string): TransformError {
  return destinationError('function argument is invalid or in the wrong format', token)
}

function integer(token: string, argument: string): number {
  if (!/^\s*[+-]?\d{1,10}\s*$/.test(argument) || Math.abs(Number(argument)) >= 2 ** 31) throw invalidArgument(token)
  return Number(argument)
}
