import { UsageError } from '../../failure.js'
import { tokenize } from '../argv.js'
import { type CommandNode, flagsOf, route } from '../command-tree.js'
import { bareText, quoteJson, splitWords } from '../shell-words.js'

export type Sink = { kind: 'pipe'; command: string } | { kind: 'file'; path: string; appends: boolean }

export interface ParsedLine {
  words: string[]
  /** Where its output goes, if not to the screen. */
  sink?: Sink
  /** Whether it ended in `&`. */
  inBackground: boolean
}

/** Reads a line, without its comment and a leading `midge` or `nats`. */
export function parseLine(line: string, root: CommandNode): ParsedLine {
  const { text, isUnclosed } = quoteJson(line)
  if (isUnclosed) throw new UsageError('The line has a JSON object or array that is not closed')
  const uncommented = bareText(text).replace(/(^|\s)#.*/s, '')
  const whole = uncommented.replace(/\s&\s*$/, '')
  const inBackground = whole.length < uncommented.length
  const pipeAt = whole.search(/(?<=\s)\|(?=\s|$)/)
  const bare = pipeAt < 0 ? whole : whole.slice(0, pipeAt)

  const operator = /(?:^|\s)(\|\|?|&&|<)(?=\s|$)/.exec(bare)?.[1]
  if (operator)
    throw new UsageError(`The REPL has no ${operator}`, 'Run that line in a shell, or put the sign in quotes.')
  if (bare.includes('\u00a0')) {
    throw new UsageError('The line holds a no-break space, as pasted text may', 'Type a plain space, or quote it.')
  }
  const all = splitWords(text.slice(0, bare.length), 'The line')
  const words = all[0] === 'midge' || all[0] === 'nats' ? all.slice(1) : all
  if (pipeAt >= 0) {
    const command = text.slice(pipeAt + 1, whole.length).trim()
    if (command === '') throw new UsageError('| needs a command after it')
    return { words, sink: { kind: 'pipe', command }, inBackground }
  }
  const sign = /\s(>>?)\s+[^\s-]\S*\s*$/.exec(bare)?.[1]
  if (sign === '>>' || (sign && !wantsMore(root, words.slice(0, -2)))) {
    return {
      words: words.slice(0, -2),
      sink: { kind: 'file', path: words[words.length - 1], appends: sign === '>>' },
      inBackground,
    }
  }
  if (/\s>>(\s|$)/.test(bare)) throw new UsageError(">> needs one file's name after it, at the end of the line")
  return { words, inBackground }
}

/** Where a command still lacks an argument or a flag's value, `>` is the wildcard. */
function wantsMore(root: CommandNode, words: string[]): boolean {
  const { node, rest } = route(root, words)
  const tokens = tokenize(rest, flagsOf(node))
  const last = tokens.at(-1)
  if (last?.kind === 'option' && last.value === undefined) return true
  const slots = Object.values(node.command?.args ?? {})
  const given = tokens.filter(({ kind }) => kind === 'argument').length
  const namesStream = tokens.some((token) => token.kind === 'option' && token.name === 'stream')
  return given < slots.filter(({ required, name }) => required || (name === 'subjects' && !namesStream)).length
}
