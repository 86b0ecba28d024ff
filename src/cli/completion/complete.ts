import { readdirSync } from 'node:fs'
import { homedir } from 'node:os'

import { type FlagShapes, looksLikeFlag, type Token, tokenize } from '../argv.js'
import { type CommandNode, flagsOf, route, visibleChildren } from '../command-tree.js'
import type { GlobalFlags } from '../global-flags.js'

export interface Candidate {
  value: string
  description?: string
}

export type NameKind = 'stream' | 'consumer' | 'kv' | 'object' | 'context' | 'key' | 'subject'

/** What the line names so far, and how the word that is being typed starts. */
export interface NameScope {
  stream?: string
  bucket?: string
  start: string
}

/** Finds the names of a kind. `globals` are the flags on the line. */
export type NameLookup = (kind: NameKind, globals: GlobalFlags, scope: NameScope) => Promise<string[]>

/** An argument or a flag's value. */
interface Slot {
  name: string
  options?: readonly string[]
  helpValue?: string | string[]
}

const PATH_NAMES = /^(file|folder|dir|directory|path|config|script|scenario|output|target|baseline)$/i

/** What may follow `words`, starting with `partial`. The REPL and every shell's script use this. */
export async function complete(
  root: CommandNode,
  words: string[],
  partial: string,
  lookUp: NameLookup,
): Promise<Candidate[]> {
  const { node, rest } = route(root, words[0] === 'help' ? words.slice(1) : words)
  const flags = flagsOf(node)
  const tokens = tokenize(rest, flags)
  const given = tokens.flatMap((token) => (token.kind === 'argument' ? [token.value] : []))
  const valuesOf = async (slot: Slot, start: string): Promise<Candidate[]> =>
    (await slotValues(node, slot, start, tokens, lookUp)).map((value) => ({ value }))

  let candidates: Candidate[]
  const last = tokens.at(-1)
  const [attached] = looksLikeFlag(partial) && partial.includes('=') ? tokenize([partial], flags) : []
  if (last?.kind === 'option' && last.value === undefined) {
    candidates = await valuesOf({ ...flags[last.name], name: last.name }, partial)
  } else if (attached?.kind === 'option') {
    const lead = partial.slice(0, partial.indexOf('=') + 1)
    const values = await valuesOf({ ...flags[attached.name], name: attached.name }, attached.value ?? '')
    candidates = values.map(({ value }) => ({ value: lead + value }))
  } else if (partial.startsWith('-') && !rest.includes('--')) {
    candidates = flagCandidates(flags, tokens)
  } else {
    const slots = Object.values(node.command?.args ?? {})
    const slot = slots[given.length] ?? slots.findLast(({ multiple }) => multiple)
    candidates = [
      ...(given.length === 0 ? commandCandidates(node, partial) : []),
      ...(slot ? await valuesOf(slot, partial) : []),
    ]
  }
  return candidates.filter(({ value }) => value.startsWith(partial) && !/\p{Cc}/u.test(value))
}

/** An alias is offered only where no name fits, so that the list stays short. */
function commandCandidates(node: CommandNode, partial: string): Candidate[] {
  const children = visibleChildren(node)
  const named = children.map(({ path, summary }) => ({ value: path.at(-1) as string, description: summary }))
  if (named.some(({ value }) => value.startsWith(partial))) return named
  return children.flatMap(({ aliases, summary }) => aliases.map((value) => ({ value, description: summary })))
}

function flagCandidates(flags: FlagShapes, tokens: Token[]): Candidate[] {
  const isUsed = (name: string): boolean => tokens.some((token) => 'name' in token && token.name === name)
  return Object.entries(flags)
    .filter(([name, flag]) => !flag.hidden && (flag.multiple || !isUsed(name)))
    .flatMap(([name, flag]) =>
      [name, ...(flag.allowNo ? [`no-${name}`] : [])].map((spelling) => ({
        value: `--${spelling}`,
        description: flag.summary,
      })),
    )
    .concat({ value: '--help', description: 'Show help' })
}

async function slotValues(
  node: CommandNode,
  slot: Slot,
  start: string,
  tokens: Token[],
  lookUp: NameLookup,
): Promise<readonly string[]> {
  if (slot.options) return slot.options
  const kind = nameKind(node, slot)
  if (!kind) return PATH_NAMES.test(String(slot.helpValue ?? slot.name)) ? pathsStartingWith(start) : []

  const argumentNames = Object.keys(node.command?.args ?? {})
  const values: Record<string, unknown> = {}
  for (const token of tokens) {
    if (token.kind === 'argument') values[argumentNames.shift() ?? ''] = token.value
    else if (token.kind !== 'unknown') values[token.name] = token.kind === 'switch' ? token.on : token.value
  }
  const { stream, bucket, timeout: _timeout, trace: _trace, verbose: _verbose, ...globals } = values
  return lookUp(kind, globals, { stream, bucket, start } as NameScope)
}

function nameKind({ path }: CommandNode, { name, helpValue }: Slot): NameKind | undefined {
  const [topic, verb] = path
  const own = (['stream', 'consumer', 'kv', 'object', 'context'] as const).find((kind) => kind === topic)
  const named = (noun: string): boolean => name === noun || helpValue === noun.toUpperCase()
  // What `add` names does not exist yet.
  if (verb === 'add' && !helpValue && (name === topic || name === 'bucket')) return undefined
  if (named('bucket')) return topic === 'object' ? 'object' : 'kv'
  if (topic === 'kv' && name === 'key') return 'key'
  const isNewSubject = topic === 'stream' && name === 'subjects'
  if (!isNewSubject && (named('subject') || name === 'subjects' || (verb === 'subjects' && name === 'filter')))
    return 'subject'
  if (name === 'source' || name === 'mirror') return own
  return (['stream', 'consumer', 'context'] as const).find(named)
}

function pathsStartingWith(start: string): string[] {
  const folder = start.slice(0, start.lastIndexOf('/') + 1)
  try {
    return readdirSync(folder.replace(/^~(?=\/)/, homedir) || '.', { withFileTypes: true })
      .filter(({ name }) => !name.startsWith('.') || start.startsWith(`${folder}.`))
      .map((entry) => folder + entry.name + (entry.isDirectory() ? '/' : ''))
  } catch {
    return []
  }
}
