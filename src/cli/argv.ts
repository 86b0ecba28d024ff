import { statSync } from 'node:fs'

import { UsageError } from '../failure.js'
import { didYouMean } from '../files/nearest.js'
import { readText } from '../files/text.js'
import { globalFlags } from './global-flags.js'
import { unsupported } from './unsupported.js'

/** What both a command's flag and its entry in the manifest say. */
export interface FlagShape {
  type: 'boolean' | 'option'
  char?: string
  aliases?: string[]
  charAliases?: string[]
  allowNo?: boolean
  multiple?: boolean
  hidden?: boolean
  options?: readonly string[]
  helpValue?: string | string[]
  summary?: string
}

export type FlagShapes = Record<string, FlagShape>

export type Token =
  | { kind: 'argument'; value: string }
  | { kind: 'switch'; name: string; on: boolean }
  /** The value is missing if the line ends first. */
  | { kind: 'option'; name: string; value: string | undefined }
  | { kind: 'unknown'; word: string }

/** A command's flags, followed by the global ones that it does not redefine. */
export function withGlobalFlags(own: FlagShapes = {}): FlagShapes {
  const taken = (name: string): boolean => findLong(own, name) !== undefined
  const inherited = Object.entries(globalFlags as FlagShapes)
    .filter(([name]) => !taken(name))
    .map(([name, flag]) => [name, flag.char && findShort(own, flag.char) ? { ...flag, char: undefined } : flag])
  return { ...own, ...Object.fromEntries(inherited) }
}

export function looksLikeFlag(word: string): boolean {
  return /^--?[a-zA-Z]/.test(word)
}

/** Splits words as natscli does: `--flag value`, `--flag=value`, `-sURL`, bundled `-jf`, and `--` to end the flags. */
export function tokenize(words: readonly string[], flags: FlagShapes): Token[] {
  const tokens: Token[] = []
  const rest = [...words]
  const option = (name: string, attached: string | undefined): Token => {
    const nextIsFlag = rest[0]?.startsWith('--') && findLong(flags, rest[0].slice(2).split('=')[0]) !== undefined
    return { kind: 'option', name, value: attached ?? (nextIsFlag ? undefined : rest.shift()) }
  }

  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    if (word === '--') return [...tokens, ...rest.map((value): Token => ({ kind: 'argument', value }))]
    if (!looksLikeFlag(word)) {
      tokens.push({ kind: 'argument', value: word })
    } else if (word.startsWith('--')) {
      const [, spelling, attached] = /^--([^=]*)(?:=(.*))?$/s.exec(word) as (string | undefined)[] as string[]
      const plain = findLong(flags, spelling)
      const name = plain ?? (spelling.startsWith('no-') ? findLong(flags, spelling.slice(3)) : undefined)
      if (name === undefined || (!plain && !flags[name].allowNo))
        tokens.push({ kind: 'unknown', word: `--${spelling}` })
      else if (flags[name].type === 'option') tokens.push(option(name, attached))
      else if (attached !== undefined && !/^(true|false)$/i.test(attached)) tokens.push({ kind: 'unknown', word })
      else tokens.push({ kind: 'switch', name, on: Boolean(plain) === (attached?.toLowerCase() !== 'false') })
    } else {
      const name = findShort(flags, word[1])
      const tail = word.slice(2)
      if (name === undefined) tokens.push({ kind: 'unknown', word: word.slice(0, 2) })
      else if (flags[name].type === 'option') tokens.push(option(name, tail ? tail.replace(/^=/, '') : undefined))
      else if (/^[^a-zA-Z]/.test(tail)) tokens.push({ kind: 'unknown', word })
      else {
        tokens.push({ kind: 'switch', name, on: true })
        if (tail) rest.unshift(`-${tail}`)
      }
    }
  }
  return tokens
}

export function unknownFlag(word: string, flags: FlagShapes): UsageError {
  if (word.includes('=')) return new UsageError(`${word.split('=')[0]} is a switch and takes no value`)
  const spellings = Object.entries(flags)
    .filter(([, flag]) => !flag.hidden)
    .flatMap(([name, flag]) => (flag.allowNo ? [`--${name}`, `--no-${name}`] : [`--${name}`]))
  const nextStep = word.startsWith('--') ? didYouMean(word, spellings) : undefined
  return unsupported(word) ?? new UsageError(`There is no flag ${word}`, nextStep)
}

/**
 * Replaces `@path` with that file's lines. Only a file that starts with a flag, or one that stands for the whole
 * command, counts: a message such as `@alice` must never turn into the contents of a file.
 */
export function expandArgumentFiles(words: readonly string[]): string[] {
  const flagsEnd = words.includes('--') ? words.indexOf('--') : words.length
  return words.flatMap((word, index) => {
    if (index > flagsEnd || !word.startsWith('@') || (index > 0 && !isSmallFile(word.slice(1)))) return [word]
    const lines = readText(word.slice(1))
      .split('\n')
      .filter((line) => line.trim() !== '' && !line.startsWith('#'))
      .map((line) => line.trim())
    return index === 0 || looksLikeFlag(lines[0] ?? '') ? lines : [word]
  })
}

function isSmallFile(path: string): boolean {
  try {
    const stats = statSync(path)
    return stats.isFile() && stats.size < 64 * 1024
  } catch {
    return false
  }
}

function findLong(flags: FlagShapes, spelling: string): string | undefined {
  if (Object.hasOwn(flags, spelling)) return spelling
  return Object.keys(flags).find((name) => flags[name].aliases?.includes(spelling))
}

function findShort(flags: FlagShapes, letter: string): string | undefined {
  return Object.keys(flags).find((name) => flags[name].char === letter || flags[name].charAliases?.includes(letter))
}
