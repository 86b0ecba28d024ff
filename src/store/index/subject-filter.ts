import { isLiteralSubject, subjectMatches } from '../../protocol/subject.js'

const DOT = 0x2e
const TOKENS_PER_WORD = 4

/**
 * One byte of hash for each of four tokens: word 0 covers a subject's first four, word 1 the next four. Comparing
 * these rejects nearly every subject that a filter does not match, without looking at its text.
 */
export function signatureWord(subject: string, word: number): number {
  let signature = 0
  let hash = 0
  let token = -word * TOKENS_PER_WORD
  for (let at = 0; at <= subject.length && token < TOKENS_PER_WORD; at++) {
    const code = at < subject.length ? subject.charCodeAt(at) : DOT
    if (code !== DOT) {
      hash = Math.imul(hash ^ code, 0x9e3779b1)
      continue
    }
    if (token >= 0) signature |= (hash >>> 24) << (token * 8)
    token++
    hash = 0
  }
  return signature
}

/** A filter with wildcards, and the signature bytes that its literal tokens demand. */
export class Pattern {
  private readonly lowMask: number
  private readonly highMask: number
  private readonly low: number
  private readonly high: number

  constructor(readonly text: string) {
    const masks = [0, 0]
    for (const [index, token] of text.split('.', 2 * TOKENS_PER_WORD).entries()) {
      if (token !== '*' && token !== '>') masks[index >> 2] |= 0xff << ((index & 3) * 8)
    }
    this.lowMask = masks[0]
    this.highMask = masks[1]
    this.low = signatureWord(text, 0) & this.lowMask
    this.high = signatureWord(text, 1) & this.highMask
  }

  admits(low: number, high: number): boolean {
    return (low & this.lowMask) === this.low && (high & this.highMask) === this.high
  }
}

/** One or several valid subject filters, prepared for searching. It holds no state, and suits any stream. */
export class SubjectFilter {
  static readonly ALL = new SubjectFilter([])

  readonly matchesAll: boolean
  /** @internal */
  readonly literals: string[] = []
  /** @internal */
  readonly patterns: Pattern[] = []

  /** No filter at all, an empty one, or `>` matches everything. The filters may overlap. */
  constructor(filters: string | readonly string[]) {
    const list = typeof filters === 'string' ? [filters] : [...new Set(filters)]
    this.matchesAll = list.length === 0 || list.includes('') || list.includes('>')
    if (this.matchesAll) return
    for (const filter of list) {
      if (isLiteralSubject(filter)) this.literals.push(filter)
      else this.patterns.push(new Pattern(filter))
    }
  }

  matches(subject: string): boolean {
    if (this.matchesAll || this.literals.includes(subject)) return true
    for (const pattern of this.patterns) if (subjectMatches(pattern.text, subject)) return true
    return false
  }
}
