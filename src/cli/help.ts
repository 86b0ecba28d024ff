import { type Command, CommandHelp, type Config, Help } from '@oclif/core'

import { type CommandNode, visibleChildren } from './command-tree.js'
import { FLAG_VARIABLES, globalFlags } from './global-flags.js'

const WIDTH_MAX = 120
const KEPT_INDENT = '§§§§'

export function usageOf({ path, command }: CommandNode): string {
  const args = Object.values(command?.args ?? {})
    .filter((arg) => !arg.hidden)
    .map(({ name, required, multiple }) => {
      const word = name.toUpperCase() + (multiple ? '...' : '')
      return required ? word : `[${word}]`
    })
  return ['midge', ...path, ...(command ? args : ['COMMAND']), '[FLAGS]'].join(' ')
}

export function examplesOf(command: Command.Cached): { description?: string; command: string }[] {
  return (command.examples ?? []).map((example) => (typeof example === 'string' ? { command: example } : example))
}

/** oclif's sections, with a short usage line and with examples that are never wrapped, so that they can be pasted. */
class CommandPage extends CommandHelp {
  constructor(
    private readonly node: CommandNode,
    command: Command.Cached,
    config: Config,
    maxWidth: number,
  ) {
    super({ ...command, summary: undefined } as Command.Loadable, config, {
      maxWidth,
      stripAnsi: true,
      flagSortOrder: 'none',
      showFlagOptionsInTitle: true,
    })
    this.render = (text) => text
  }

  override generate(): string {
    return super.generate().replaceAll(KEPT_INDENT, '    ')
  }

  /** oclif trims each list, and with it the indent of a first flag that has no letter. */
  protected override flags(flags: Command.Flag.Any[]): ReturnType<CommandHelp['flags']> {
    return super.flags(flags)?.map(([label, text]) => [label.replace(/^ {4}/, KEPT_INDENT), text])
  }

  protected override usage(): string {
    return usageOf(this.node)
  }

  protected override aliases(): string | undefined {
    return this.node.aliases.join(', ') || undefined
  }

  protected override examples(): undefined {
    return undefined
  }
}

/** The help of a command, a topic or midge itself. */
export function renderHelp(config: Config, node: CommandNode, columns: number): string {
  const maxWidth = Math.min(columns, WIDTH_MAX)
  const formatter = new Help(config, { maxWidth, stripAnsi: true })
  formatter.render = (text) => text
  const list = (title: string, rows: string[][]): string =>
    rows.length === 0
      ? ''
      : `${title}\n${formatter.indent(formatter.renderList(rows, { indentation: 2, spacer: '\n' }))}`

  const { command } = node
  const isRoot = node.path.length === 0
  const children = visibleChildren(node).map((child) => [
    [child.path.at(-1), ...child.aliases.filter((alias) => alias.length > 2).slice(0, 1)].join(', '),
    child.summary,
  ])
  const examples = (command ? examplesOf(command) : []).map(
    ({ description, command: line }) => `${description ? `  # ${description}\n` : ''}  $ ${line}`,
  )
  return [
    isRoot ? config.pjson.description : node.summary,
    command ? new CommandPage(node, command, config, maxWidth).generate() : `USAGE\n  ${usageOf(node)}`,
    list('COMMANDS', children),
    examples.length > 0 && `EXAMPLES\n${examples.join('\n')}`,
    isRoot ? list('GLOBAL FLAGS', globalFlagRows()) : 'Global flags, such as --server and --json: midge --help',
  ]
    .filter(Boolean)
    .join('\n\n')
}

export function globalFlagRows(): string[][] {
  return Object.entries(globalFlags)
    .filter(([, flag]) => !flag.hidden)
    .map(([name, flag]) => {
      const variable = (FLAG_VARIABLES as Record<string, string>)[name]
      const value = flag.type === 'option' ? `=${flag.helpValue}` : ''
      return [
        `${flag.char ? `-${flag.char}, ` : '    '}--${name}${value}`,
        flag.summary + (variable ? ` (${variable})` : ''),
      ]
    })
}
