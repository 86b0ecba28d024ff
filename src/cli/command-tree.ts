import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'

import { type Command, Config } from '@oclif/core'

import { UsageError } from '../failure.js'
import { nearest } from '../files/nearest.js'
import { type FlagShapes, looksLikeFlag, tokenize, withGlobalFlags } from './argv.js'
import { TOPICS } from './topics.js'

/** A command, a topic, or both at once. */
export interface CommandNode {
  /** The words that name it; none for the root. */
  path: string[]
  summary: string
  aliases: string[]
  hidden: boolean
  command?: Command.Cached
  children: Map<string, CommandNode>
}

export interface CommandTree {
  config: Config
  root: CommandNode
}

export interface Route {
  node: CommandNode
  /** Every word that is not part of the name, in order. */
  rest: string[]
  /** The first word that is neither a flag nor part of the name. */
  stray?: string
}

/**
 * Reads oclif's manifest, or `only` one command of it. `Config.load` would too, but it also looks for plugins, themes
 * and shells, which takes 15 ms.
 */
export function loadCommandTree(only?: string): CommandTree {
  const root = dirname(fileURLToPath(import.meta.resolve('#package.json')))
  const pjson = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
  const { bin, topicSeparator } = pjson.oclif
  const config = Object.assign(new Config({ root }), { root, pjson, bin, topicSeparator, version: pjson.version })
  const tree = newNode([])
  for (const command of commandsIn(readFileSync(join(root, 'oclif.manifest.json')), only)) {
    let node = tree
    for (const word of command.id.split(':')) {
      if (!node.children.has(word)) node.children.set(word, newNode([...node.path, word]))
      node = node.children.get(word) as CommandNode
      node.hidden &&= command.hidden
    }
    node.command = command
    node.summary = command.summary ?? node.summary
    node.aliases.push(...[...command.aliases, ...command.hiddenAliases].map((id) => id.split(/[: ]/).at(-1) as string))
  }
  return { config, root: tree }
}

/** scripts/manifest.js indents each command by four spaces, so one can be found without parsing the rest. */
function commandsIn(manifest: Buffer, only: string | undefined): Command.Cached[] {
  const start = only === undefined ? -1 : manifest.indexOf(`\n    "${only}": {`)
  if (start === -1) return Object.values(JSON.parse(manifest.toString()).commands)
  return Object.values(JSON.parse(`{${manifest.toString('utf8', start, manifest.indexOf('\n    }', start))}}}`))
}

function newNode(path: string[]): CommandNode {
  const { summary = '', aliases = [] } = TOPICS[path.join(':')] ?? {}
  return { path, summary, aliases: [...aliases], hidden: true, children: new Map() }
}

export function visibleChildren(node: CommandNode): CommandNode[] {
  return [...node.children.values()].filter((child) => !child.hidden)
}

export function flagsOf(node: CommandNode): FlagShapes {
  return withGlobalFlags(node.command?.flags as FlagShapes | undefined)
}

/** Finds the command that the words name. Flags may come before, between and after the words of its name. */
export function route(root: CommandNode, words: readonly string[]): Route {
  let node = root
  const skipped: string[] = []
  let at = 0
  for (; at < words.length && words[at] !== '--'; at++) {
    const word = words[at]
    if (looksLikeFlag(word)) {
      skipped.push(...words.slice(at, takesNextWord(node, word) ? ++at + 1 : at + 1))
      continue
    }
    const child = node.children.get(word) ?? [...node.children.values()].find(({ aliases }) => aliases.includes(word))
    if (!child) return { node, rest: [...skipped, ...words.slice(at)], stray: word }
    node = child
  }
  return { node, rest: [...skipped, ...words.slice(at)] }
}

/** A flag ahead of the full name may belong to any command further down. */
function takesNextWord(node: CommandNode, word: string): boolean {
  const last = tokenize([word], flagsOf(node)).at(-1)
  if (last?.kind !== 'unknown') return last?.kind === 'option' && last.value === undefined
  return node.path.length > 0 && [...node.children.values()].some((child) => takesNextWord(child, word))
}

export function unknownCommand(node: CommandNode, word: string): UsageError {
  const children = visibleChildren(node)
  const spellings = new Map(
    children.flatMap((child) =>
      [child.path.at(-1) as string, ...child.aliases.filter((alias) => alias.length > 2)].map((name) => [name, child]),
    ),
  )
  const match = nearest(word, spellings.keys())
  const nextStep = match
    ? `Did you mean ${['midge', ...node.path, match].join(' ')}?`
    : `See the list with: ${['midge', ...node.path, '--help'].join(' ')}`
  const name = [...node.path, word].join(' ')
  return new UsageError(`There is no command "${name}"`, nextStep)
}
