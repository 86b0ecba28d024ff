import { split } from 'shlex'

import { UsageError } from '../failure.js'

/** Splits a line by the shell's quoting rules. Nothing is expanded, and `>` and `*` are ordinary characters. */
export function splitWords(line: string, what: string): string[] {
  try {
    return split(line)
  } catch {
    throw new UsageError(`${what} has a quote that is not closed, or ends in a backslash`)
  }
}

/** The line with what is quoted or escaped blanked out, so that a pattern finds only bare characters, at their places. */
export function bareText(line: string): string {
  return line.replace(/\\.|\$'(?:[^'\\]|\\.)*(?:'|$)|'[^']*(?:'|$)|"(?:[^"\\]|\\.)*(?:"|$)/gs, (quoted) =>
    '_'.repeat(quoted.length),
  )
}

/** Splits a line that is still being typed into its finished words and the last one, both as typed and as meant. */
export function splitPartial(line: string): { words: string[]; typed: string; partial: string } {
  const start = bareText(line).search(/\S*$/)
  const typed = line.slice(start)
  const words = splitWords(line.slice(0, start), 'The line')
  for (const ending of ['', "'", '"', '\\']) {
    try {
      return { words, typed, partial: split(typed + ending)[0] ?? '' }
    } catch {
      // Another ending closes it.
    }
  }
  return { words, typed, partial: typed }
}
