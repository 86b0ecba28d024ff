import { CONTROLS, unicodeEscape } from './escape.js'

/** Flags by their long names. `true` is a switch, and `false` or `undefined` leaves the flag out. */
export type SuggestedFlags = Record<string, string | number | boolean | undefined | readonly string[]>

/** A word of the command or an argument, which is never read as a flag; or flags. */
export type CommandPart = string | number | SuggestedFlags

const PLAIN = /^[\w@%+:,./-][\w@%+=:,./-]*$/
/** These would be shown escaped, and so pasted as other text. */
const UNPRINTABLE = new RegExp(CONTROLS.source)
/** Read as a flag, or as the name of a file of arguments. */
const MISREAD = /^[-@]/

/** A midge command that can be pasted into a shell or the REPL, whatever the names in it hold. */
export function commandLine(...parts: CommandPart[]): string {
  return programLine('midge', ...parts)
}

/** The same for midge-server or natscli. */
export function programLine(program: string, ...parts: CommandPart[]): string {
  return [program, ...commandWords(...parts).map(quoteWord)].join(' ')
}

/** The words that a shell makes of `commandLine`, after the program's name. */
export function commandWords(...parts: CommandPart[]): string[] {
  const words = parts.filter((part) => typeof part !== 'object').map(String)
  const flags = parts.filter((part) => typeof part === 'object').flatMap(flagWords)
  const firstMisread = words.findIndex((word) => MISREAD.test(word))
  if (firstMisread < 0) return [...words, ...flags]
  return [...words.slice(0, firstMisread), ...flags, '--', ...words.slice(firstMisread)]
}

/** Flags to add to a command that the user has typed. */
export function flagText(flags: SuggestedFlags): string {
  return flagWords(flags).map(quoteWord).join(' ')
}

function flagWords(flags: SuggestedFlags): string[] {
  return Object.entries(flags).flatMap(([name, given]) => {
    if (given === undefined || typeof given === 'boolean') return given ? [`--${name}`] : []
    const values = [given].flat().map(String)
    return values.flatMap((value) => (MISREAD.test(value) ? [`--${name}=${value}`] : [`--${name}`, value]))
  })
}

function quoteWord(word: string): string {
  if (PLAIN.test(word)) return word
  if (!UNPRINTABLE.test(word)) return `'${word.replaceAll("'", `'\\''`)}'`
  return `$'${[...word].map(spellOut).join('')}'`
}

function spellOut(character: string): string {
  if (!UNPRINTABLE.test(character)) return /['\\]/.test(character) ? `\\${character}` : character
  return unicodeEscape(character)
}
