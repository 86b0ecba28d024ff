// Writes oclif.manifest.json and docs/commands.md. With --check it writes nothing, and fails if either is out of date.
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { Plugin } from '@oclif/core'

import { loadProgram } from '../dist/cli/launch.cjs'
import { root } from './project.js'

/** Defaults that would otherwise be repeated for every flag and command. */
const OMITTED_WHEN_FALSE = new Set(['allowNo', 'multiple', 'hasDynamicHelp', 'enableJsonFlag'])

const { globalFlagRows, TOPICS, usageOf } = loadProgram()
const plugin = new Plugin({ root, type: 'core', ignoreManifest: true, errorOnManifestCreate: true })
await plugin.load()
const commands = Object.values(plugin.manifest.commands).sort((one, other) => (one.id < other.id ? -1 : 1))

function manifestText() {
  const manifest = { commands: Object.fromEntries(commands.map((one) => [one.id, one])), version: plugin.version }
  const compact = (key, value) =>
    key === 'hasDynamicHelp' || (OMITTED_WHEN_FALSE.has(key) && !value) ? undefined : value
  return `${JSON.stringify(manifest, compact, 2)}\n`
}

const code = (text) => `\`${text.trim()}\``
const prose = (text = '') => text.replace(/[<*]/g, '\\$&').replaceAll('\n', ' ')
/** Breaks lines at spaces, so that the page reads as plain text too. */
const wrap = (text, indent = '') =>
  text.replace(/^(?=.{121})(.{1,118}) (.*)$/gm, (_, head, rest) => `${head}\n${wrap(indent + rest, indent)}`)
const list = (rows) =>
  rows.length > 0 &&
  rows.map(([name, text]) => wrap(`- ${code(name)}${text ? `: ${prose(text)}` : ''}`, '  ')).join('\n')

function flagRow(flag) {
  const value = flag.type === 'option' ? ` ${flag.options?.join('|') ?? flag.helpValue ?? 'VALUE'}` : ''
  const notes = [
    flag.required && 'required',
    flag.multiple && 'repeats',
    flag.default !== undefined && `default ${flag.default}`,
  ]
  const note = notes.filter(Boolean).join(', ')
  return [
    `${flag.char ? `-${flag.char}, ` : ''}--${flag.allowNo ? '[no-]' : ''}${flag.name}${value}`,
    (flag.summary ?? flag.description ?? '') + (note && ` (${note})`),
  ]
}

function commandSection(command) {
  const path = command.id.split(':')
  const aliases = command.aliases.map((id) => code(id.replaceAll(':', ' ')))
  const examples = (command.examples ?? []).map((one) => (one.command ? `# ${one.description}\n${one.command}` : one))
  const shown = (entries) => Object.values(entries).filter(({ hidden }) => !hidden)
  return [
    `### ${path.join(' ')}`,
    wrap(
      `${prose(command.summary)}: ${code(usageOf({ path, command }))}${aliases.length > 0 ? `. Also ${aliases.join(', ')}.` : ''}`,
    ),
    command.description && wrap(command.description),
    list([
      ...shown(command.args).map((arg) => [arg.name.toUpperCase(), arg.description]),
      ...shown(command.flags).map(flagRow),
    ]),
    examples.length > 0 && ['```sh', ...examples, '```'].join('\n'),
  ]
}

function referenceText() {
  const groups = new Map([['', []]])
  for (const command of commands.filter(({ hidden }) => !hidden)) {
    const [first] = command.id.split(':')
    const topic = first in TOPICS ? first : ''
    groups.set(topic, [...(groups.get(topic) ?? []), command])
  }
  const blocks = [...groups].flatMap(([topic, members]) => {
    const { summary, aliases } = TOPICS[topic] ?? {}
    return [
      `## ${topic ? `The ${topic} commands` : 'Single commands'}`,
      summary && `${summary}.${aliases ? ` Also ${aliases.map(code).join(', ')}.` : ''}`,
      ...members.flatMap(commandSection),
    ]
  })
  const opening = ['# Commands', '`npm run manifest` writes this page from the same text as `midge COMMAND --help`.']
  return `${[...opening, '## Global flags', list(globalFlagRows()), ...blocks].filter(Boolean).join('\n\n')}\n`
}

for (const [name, text] of [
  ['oclif.manifest.json', manifestText()],
  ['docs/commands.md', referenceText()],
]) {
  const path = join(root, name)
  if (existsSync(path) && readFileSync(path, 'utf8') === text) continue
  if (process.argv.includes('--check')) {
    console.error(`${name} is out of date. Run \`npm run manifest\` and commit the result.`)
    process.exitCode = 1
  } else writeFileSync(path, text)
}
