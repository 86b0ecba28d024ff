import { Args } from '@oclif/core'

import { BaseCommand } from '../cli/base-command.js'
import { runScript } from '../cli/repl/script.js'
import { UsageError } from '../failure.js'
import { readLines } from '../files/lines.js'

export default class Repl extends BaseCommand {
  static override summary = 'Run commands on one connection: typed, from a script, or from a pipe'
  static override description =
    'Global flags given here hold for every line. A command that follows a feed, such as sub or kv watch, becomes a background job: see jobs, stop and wait. A script may have # comments, and stops at its first failure with that exit code.'
  static override examples = ["echo 'pub greetings hello' | midge repl --embedded", 'midge repl setup.midge']
  static override args = { file: Args.string({ description: 'A script; - or nothing for stdin' }) }

  async run(): Promise<void> {
    const { args } = await this.parse(Repl)
    const { replDepth = 0 } = this.invocation
    const invocation = {
      ...this.invocation,
      signal: this.signal,
      inherited: this.globals,
      replDepth: replDepth + 1,
      limitLingering: undefined,
    }
    const path = args.file === '-' ? undefined : args.file
    const { terminal } = this.io

    if (path === undefined && replDepth > 0)
      throw new UsageError('This is the REPL already', 'To run a script: repl FILE')
    if (args.file === undefined && terminal) {
      const { runInteractive } = await import('../cli/repl/interactive.js')
      this.exitCode = await runInteractive(invocation, terminal)
    } else {
      const lines = readLines(path ?? this.stdin('the script'))
      this.exitCode = await runScript(lines, path ?? 'The script', invocation)
    }
  }
}
