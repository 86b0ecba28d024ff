const WHITESPACE = /[ \t\r\n\f]/
const DOT = 0x2e
const STAR = 0x2a
const REST = 0x3e

/** Whether a subject may be subscribed to: no empty token, no whitespace, and `>` only at the end. */
export function isValidSubject(subject: string): boolean {
  if (WHITESPACE.test(subject)) return false
  const tokens = subject.split('.')
  return tokens.every((token, index) => token !== '' && (token !== '>' || index === tokens.length - 1))
}

/** Whether no token is a wildcard. `*` and `>` inside a longer token are ordinary characters. */
export function isLiteralSubject(subject: string): boolean {
  return !/(^|\.)[*>](\.|$)/.test(subject)
}

export function isValidPublishSubject(subject: string): boolean {
  return isValidSubject(subject) && isLiteralSubject(subject)
}

/** Like `isValidPublishSubject`, for the hot path. */
export function spellsPublishSubject(bytes: Uint8Array, start: number, end: number): boolean {
  for (let at = start; at <= end; at++) {
    const tokenStart = at
    for (let byte; at < end && (byte = bytes[at]) !== DOT; at++) {
      if (byte <= 0x20 && WHITESPACE.test(String.fromCharCode(byte))) return false
    }
    if (at === tokenStart) return false
    if (at === tokenStart + 1 && (bytes[tokenStart] === STAR || bytes[tokenStart] === REST)) return false
  }
  return true
}

/** Whether a filter matches a subject, whose own tokens all count as literal. Allocates nothing. */
export function subjectMatches(filter: string, subject: string): boolean {
  let at = 0
  for (let start = 0; at <= subject.length;) {
    const end = tokenEnd(filter, start)
    const subjectEnd = tokenEnd(subject, at)
    const wildcard = end - start === 1 ? filter[start] : ''
    if (wildcard === '>') return true
    if (wildcard !== '*') {
      if (end - start !== subjectEnd - at) return false
      for (; start < end; start++, at++) if (filter.charCodeAt(start) !== subject.charCodeAt(at)) return false
    }
    if (end === filter.length) return subjectEnd === subject.length
    start = end + 1
    at = subjectEnd + 1
  }
  return false
}

/** Whether everything that `narrow` matches is also matched by `wide`. */
export function filterCovers(wide: string, narrow: string): boolean {
  const wideTokens = wide.split('.')
  const narrowTokens = narrow.split('.')
  for (const [index, token] of wideTokens.entries()) {
    const other = narrowTokens[index]
    if (other === undefined) return false
    if (token === '>') return true
    if (other === '>' || (token !== '*' && token !== other)) return false
  }
  return wideTokens.length === narrowTokens.length
}

/** Whether some subject matches both filters. */
export function filtersOverlap(first: string, second: string): boolean {
  const firstTokens = first.split('.')
  const secondTokens = second.split('.')
  for (let index = 0; index < Math.min(firstTokens.length, secondTokens.length); index++) {
    const [one, other] = [firstTokens[index], secondTokens[index]]
    if (one === '>' || other === '>') return true
    if (one !== other && one !== '*' && other !== '*') return false
  }
  return firstTokens.length === secondTokens.length
}

function tokenEnd(subject: string, start: number): number {
  const dot = subject.indexOf('.', start)
  return dot === -1 ? subject.length : dot
}

/** No filters means every subject. */
export function orEverything(filters: string[]): string[] {
  return filters.length > 0 ? filters : ['>']
}
