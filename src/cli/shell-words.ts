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

const JSON_START = /(?<=^|\s|\s--[\w-]+=)(?:\{\s*(?:["}]|$)|\[\s*(?:["{[\]\d-]|true|false|null|$))/g
const JSON_PART = /"(?:[^"\\]|\\.)*(?:"|$)|[{}[\]\\]/gs

/** Where the JSON that starts at `start` ends: Infinity if it does not, and undefined if it was written for a shell. */
function endOfJson(line: string, start: number): number | undefined {
  let depth = 0
  for (const { 0: part, index } of line.slice(start).matchAll(JSON_PART)) {
    if (part === '\\' && start + index < line.trimEnd().length - 1) return undefined
    if (part === '{' || part === '[') depth++
    if ((part === '}' || part === ']') && --depth === 0) return start + index + 1
  }
  return Infinity
}

/** Puts quotes around each word that starts a JSON object or array, up to its closing bracket. */
export function quoteJson(line: string): { text: string; isUnclosed: boolean } {
  let text = ''
  let rest = line
  for (let from = 0; ;) {
    JSON_START.lastIndex = from
    const start = JSON_START.exec(rest)?.index
    if (start === undefined) return { text: text + rest, isUnclosed: false }
    const bare = bareText(rest.slice(0, start + 1))
    if (/(^|\s)[#|]/.test(bare)) return { text: text + rest, isUnclosed: false }
    const end = bare.endsWith('_') ? undefined : endOfJson(rest, start)
    if (end === Infinity) return { text: text + rest, isUnclosed: true }
    from = end === undefined ? start + 1 : 1
    if (end === undefined) continue
    text += `${rest.slice(0, start)}'${rest.slice(start, end).replaceAll("'", `'\\''`)}'`
    rest = rest.slice(end)
  }
}
