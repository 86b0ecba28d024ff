import { ExitCode, Interrupted } from '../failure.js'
import { expandArgumentFiles, tokenize, unknownFlag } from './argv.js'
import type { BaseCommand } from './base-command.js'
import { COMMAND_MODULES } from './command-modules.js'
import { type CommandNode, flagsOf, route, unknownCommand } from './command-tree.js'
import { renderHelp, usageOf } from './help.js'
import type { Invocation } from './invocation.js'
import { reportFailure } from './report-failure.js'
import { Output } from './ui/output.js'
import { unsupported } from './unsupported.js'

type CommandClass = new (argv: string[], invocation: Invocation, out: Output) => BaseCommand

/** Runs one command line and returns its exit code. It neither throws nor touches the process. */
export async function runCommandLine(argv: readonly string[], invocation: Invocation): Promise<number> {
  const { config, root } = invocation.tree
  const out = new Output(invocation.io)
  let trace = invocation.inherited?.trace ?? false
  let usageHint: string | undefined
  try {
    const words = expandArgumentFiles(argv)
    const asksForHelp = route(root, words).stray === 'help' && route(root, words).node === root
    const { node, rest, stray } = route(root, asksForHelp ? words.toSpliced(words.indexOf('help'), 1) : words)
    const tokens = tokenize(rest, flagsOf(node))
    const has = (name: string): boolean =>
      tokens.some((token) => token.kind === 'switch' && token.name === name && token.on)
    const unknown = tokens.flatMap((token) => (token.kind === 'unknown' ? [token.word] : []))
    out.json = has('json') || (invocation.inherited?.json ?? false)
    trace ||= has('trace')

    for (const word of stray === undefined ? unknown : [stray, ...unknown]) {
      const omitted = unsupported([...node.path, word].join(' '))
      if (omitted) throw omitted
    }
    if (!node.command && stray !== undefined) throw unknownCommand(node, stray)
    if (node === root && (unknown.includes('--version') || unknown.includes('-v'))) {
      out.result({ version: config.version }, () => `midge ${config.version}`)
    } else if (asksForHelp || unknown.includes('--help') || unknown.includes('-h')) {
      out.line(renderHelp(config, node, out.columns))
    } else if (node.command) {
      usageHint = `Usage: ${usageOf(node)}; --help says more.`
      return await runCommand(node, rest, invocation, out)
    } else if (unknown.length > 0) {
      throw unknownFlag(unknown[0], flagsOf(node))
    } else if (node === root && startsRepl(invocation)) {
      return await runCommand(root.children.get('repl') as CommandNode, rest, invocation, out)
    } else {
      out.line(renderHelp(config, node, out.columns))
    }
    return ExitCode.done
  } catch (error) {
    return reportFailure(out, error, { trace, usageHint })
  } finally {
    out.close()
  }
}

function startsRepl({ io, inherited }: Invocation): boolean {
  return !inherited && io.terminal !== undefined
}

async function runCommand(node: CommandNode, argv: string[], invocation: Invocation, out: Output): Promise<number> {
  const Command = (await COMMAND_MODULES[node.path.join(':')]()).default as unknown as CommandClass
  const command = new Command(argv, invocation, out)
  const { signal } = invocation
  if (signal.aborted) throw new Interrupted()

  let giveUp = (): void => {}
  const givenUp = new Promise<never>((_, reject) => {
    giveUp = () => void (command.watchesSignal || reject(new Interrupted()))
  })
  signal.addEventListener('abort', giveUp)
  try {
    await Promise.race([command.run(), givenUp])
    return command.exitCode
  } finally {
    signal.removeEventListener('abort', giveUp)
    await command.cleanUp()
  }
}
