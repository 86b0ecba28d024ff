import { stripVTControlCharacters } from 'node:util'

import { type Interfaces, Parser } from '@oclif/core'

import { messageOf, UsageError } from '../failure.js'
import { didYouMean } from '../files/nearest.js'
import { type FlagShape, type FlagShapes, tokenize, unknownFlag, withGlobalFlags } from './argv.js'

type Input = Parameters<typeof Parser.parse>[1]
type OptionFlag = Interfaces.OptionFlag<unknown>

/** oclif takes any value that looks like a flag for one. No real argument holds a NUL, so one can shield a value. */
const SHIELD = '\0'

/** Reads a command line by natscli's rules, then has oclif convert and check the values. Mistakes are usage errors. */
export async function parseCommandLine(words: string[], command: Input): Promise<Interfaces.ParserOutput> {
  const flags = withGlobalFlags(command.flags as FlagShapes)
  const flagWords: string[] = []
  const argumentWords: string[] = []

  for (const token of tokenize(words, flags)) {
    if (token.kind === 'unknown') throw unknownFlag(token.word, flags)
    if (token.kind === 'argument') argumentWords.push(token.value === '--' ? `${SHIELD}--` : token.value)
    else if (token.kind === 'option') flagWords.push(`--${token.name}`, checkedValue(token, flags[token.name]))
    else if (token.on) flagWords.push(`--${token.name}`)
    else if (flags[token.name].allowNo) flagWords.push(`--no-${token.name}`)
  }

  // Left to itself, oclif fills a missing argument from stdin.
  const args = Object.entries(command.args ?? {}).map(([name, arg]) => [name, { ...arg, ignoreStdin: true }])
  try {
    const parsed = await Parser.parse([...flagWords, '--', ...argumentWords], {
      args: Object.fromEntries(args),
      flags: Object.fromEntries(Object.entries(flags).map(([name, flag]) => [name, unshielding(flag as OptionFlag)])),
      strict: command.strict,
      constraints: command.constraints,
    })
    // It also drops every `--`, and not only the first, and moves a word that comes twice to where it came first.
    const bare = (word: unknown): unknown => (word === `${SHIELD}--` ? '--' : word)
    const named = Object.entries(parsed.args).map(([name, word]) => [name, bare(word)])
    return { ...parsed, argv: argumentWords.map(bare), args: Object.fromEntries(named) }
  } catch (error) {
    throw new UsageError(inOneLine(error))
  }
}

function checkedValue({ name, value }: { name: string; value: string | undefined }, { options }: FlagShape): string {
  const choices = options && `one of ${options.join(', ')}`
  if (value === undefined) throw new UsageError(`--${name} needs ${choices ?? 'a value'}`)
  if (!options) return value.startsWith('-') ? SHIELD + value : value
  const choice = options.includes(value)
    ? value
    : options.find((option) => option.toLowerCase() === value.toLowerCase())
  if (choice === undefined)
    throw new UsageError(`--${name} takes ${choices}, not "${value}"`, didYouMean(value, options))
  return choice
}

function unshielding(flag: OptionFlag): OptionFlag {
  if (flag.type !== 'option') return flag
  const parse: OptionFlag['parse'] = (text, ...rest) => flag.parse(text.replace(SHIELD, ''), ...rest)
  return { ...flag, parse, defaultHelp: undefined }
}

function inOneLine(error: unknown): string {
  const text = stripVTControlCharacters(messageOf(error)).replaceAll(SHIELD, '')
  if (text.startsWith('Missing') && error instanceof Error && 'args' in error) {
    const names = (error.args as { name: string }[]).map(({ name }) => name.toUpperCase())
    return `${names.join(' and ')} ${names.length > 1 ? 'are' : 'is'} required`
  }
  return text
    .replace(/\nSee more help with --help/g, '')
    .replace(/^Parsing (--\S+) \n\t/, '$1: ')
    .replace(/^The following errors? occurred:\s+/, '')
    .replace(/(--[\w-]+)=.* cannot also be provided when using (--[\w-]+)/g, '$1 cannot be used with $2')
    .replace(/Missing required flag (\S+)/g, '--$1 is required')
    .split('\n')[0]
}
