import { distance } from 'fastest-levenshtein'

const WORD_LENGTH_MAX = 256

const fold = (word: string): string => word.toLowerCase().replace(/[-_ ]/g, '')
const sortedLetters = (word: string): string => [...word].sort().join('')

/** The candidate that `word` is most likely a slip for, if any is close enough to suggest. */
export function nearest(word: string, candidates: Iterable<string>): string | undefined {
  if (word.length > WORD_LENGTH_MAX) return undefined
  const typed = fold(word)
  const slipsMax = Math.max(1, Math.floor(typed.length / 3))
  let best: string | undefined
  let bestScore = Infinity
  for (const candidate of candidates) {
    const known = fold(candidate)
    let score = distance(typed, known)
    // Two swapped letters are one slip of the fingers, but two edits.
    if (score === 2 && sortedLetters(typed) === sortedLetters(known)) score = 0.9
    if (score > slipsMax) score = typed.length >= 3 && known.startsWith(typed) ? slipsMax + score : Infinity
    if (score < bestScore) [best, bestScore] = [candidate, score]
  }
  return best
}

/** A next step such as `Did you mean ORDERS?`, or nothing. */
export function didYouMean(word: string, candidates: Iterable<string>): string | undefined {
  const match = nearest(word, candidates)
  return match === undefined ? undefined : `Did you mean ${match}?`
}
