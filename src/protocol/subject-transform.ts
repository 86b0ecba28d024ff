import { ownText } from './owned.js'
import { isValidSubject, subjectMatches } from './subject.js'

/** A source and destination that do not make a transform. The message is nats-server's, since clients see it. */
export class TransformError extends Error {
  override readonly name = 'TransformError'
}

export interface TransformOptions {
  /** As for an account's import: only wildcards may be placed, and every one must be. */
  strict?: boolean
}

/** Makes one token of the destination, or several joined by dots, from the tokens of a subject. */
type Part = (tokens: string[]) => string

/** Functions that cut one token, by a size that lies strictly inside it. */
const CUTTERS = new Map<string, (token: string, size: number) => string[]>([
  ['splitfromleft', (token, size) => [token.slice(0, size), token.slice(size)]],
  ['splitfromright', (token, size) => [token.slice(0, -size), token.slice(-size)]],
  ['slicefromleft', (token, size) => slices(token, size, size)],
  ['slicefromright', (token, size) => slices(token, token.length % size || size, size)],
  ['left', (token, size) => [token.slice(0, size)]],
  ['right', (token, size) => [token.slice(-size)]],
])

/** The fewest and the most, of the other functions. */
const ARGUMENT_COUNTS = new Map(
  Object.entries({ wildcard: [1, 1], partition: [1, Infinity], random: [1, 1], split: [2, 2] }),
)

/**
 * Rewrites subjects that match a filter: `orders.*.*` to `by_region.{{wildcard(2)}}.{{partition(8,1)}}`.
 * A destination token is a literal, `$N`, `>`, or one of wildcard, partition, random, split, splitFromLeft,
 * splitFromRight, sliceFromLeft, sliceFromRight, left and right.
 */
export class SubjectTransform {
  readonly source: string
  private readonly parts: Part[]
  /** Where each `*` of the source stands. */
  private readonly wildcardPositions: number[]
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
    const tail: Part = (tokens) => tokens.slice(sourceTokens.length - 1).join('.')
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
    const tokens = subject.split('.')
    let result = this.parts[0](tokens)
    for (let index = 1; index < this.parts.length; index++) result += `.${this.parts[index](tokens)}`
    return this.parts.length === 1 ? ownText(result, subject) : result
  }

  private compile(token: string): Part {
    if (/^\$\d+$/.test(token)) return this.wildcard(token, token.slice(1))
    if (!(token.length > 4 && token.startsWith('{{') && token.endsWith('}}'))) return () => token

    const [, spelling = '', list = ''] = /^\{\{\s*(\w+)\s*\((.*)\)\s*\}\}$/.exec(token) ?? []
    const name = spelling.toLowerCase()
    const args = list === '' ? [] : list.split(/,\s*/)
    const cut = CUTTERS.get(name)
    const [fewest, most] = cut ? [2, 2] : (ARGUMENT_COUNTS.get(name) ?? [])
    if (fewest === undefined || most === undefined) throw destinationError('unknown function', token)
    if (args.length < fewest || (name === 'random' && args.length > most)) {
      throw destinationError('not enough arguments passed to the function', token)
    }
    if (args.length > most) {
      throw destinationError('too many arguments passed to the function', token)
    }
    if (name === 'wildcard') return this.wildcard(token, args[0])
    if (this.options.strict) {
      throw destinationError('the only mapping function allowed for import transforms is {{Wildcard()}}', token)
    }
    if (name === 'random') {
      const buckets = Math.abs(integer(token, args[0]))
      return () => String(Math.floor(Math.random() * buckets))
    }
    if (name === 'partition') {
      const buckets = integer(token, args[0])
      const keys = args.slice(1).map((index) => this.wildcard(token, index))
      const keyOf: Part = (tokens) => (keys.length > 0 ? keys.map((key) => key(tokens)).join('') : tokens.join('.'))
      return (tokens) => String(buckets > 0 ? fnv1a(keyOf(tokens)) % buckets : 0)
    }
    const pick = this.wildcard(token, args[0])
    if (cut) {
      const size = integer(token, args[1])
      return (tokens) => {
        const value = pick(tokens)
        return size > 0 && size < value.length ? cut(value, size).join('.') : value
      }
    }
    if (args[1].includes(' ')) throw invalidArgument(token)
    return (tokens) => pick(tokens).split(args[1]).filter(Boolean).join('.')
  }

  private wildcard(token: string, argument: string): Part {
    const index = integer(token, argument)
    const position = this.wildcardPositions[index - 1]
    if (position === undefined) {
      const place = this.wildcardPositions.length > 0 ? `${token}: [${index}]` : token
      throw destinationError('wildcard index out of range', place)
    }
    this.placedWildcards++
    return (tokens) => tokens[position]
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

function slices(token: string, firstSize: number, size: number): string[] {
  const pieces = [token.slice(0, firstSize)]
  for (let start = firstSize; start < token.length; start += size) pieces.push(token.slice(start, start + size))
  return pieces
}

/** The hash that nats-server partitions by, so that a subject lands in the same partition on both. */
function fnv1a(key: string): number {
  let hash = 0x811c9dc5
  for (const byte of Buffer.from(key)) hash = Math.imul(hash ^ byte, 0x01000193)
  return hash >>> 0
}
