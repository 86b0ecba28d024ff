import { Command, type Interfaces } from '@oclif/core'

import { UsageError } from '../failure.js'
import { type GlobalFlags, globalFlags, inheritFlags } from './global-flags.js'
import { chunksOf, type Io } from './io.js'
import { parseCommandLine } from './parse.js'
import type { Invocation } from './invocation.js'
import type { Output } from './ui/output.js'
import { Prompts } from './ui/prompts.js'

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- oclif's own bound for parsed values
type Values = Record<string, any>

/**
 * A command that runs alike as a process and in the REPL: it prints through `out`, fails by throwing, and leaves
 * `process` alone. One that talks to a server extends ClientCommand.
 */
export abstract class BaseCommand extends Command {
  /** For a result that is printed and yet no success, such as a missed gate. */
  exitCode = 0
  /** A command that has asked for `signal` is trusted to wind up by itself. Any other is given up on Ctrl-C. */
  watchesSignal = false
  protected readonly io: Io
  protected readonly ask: Prompts
  /** Filled in by `parse`. */
  protected globals: GlobalFlags = {}
  /** Whether an empty global flag means something to this command. */
  protected readonly takesEmptyFlags: boolean = false
  private isBounded = false
  private readonly cleanUps: (() => unknown)[] = []

  constructor(
    argv: string[],
    protected readonly invocation: Invocation,
    protected readonly out: Output,
  ) {
    super(argv, invocation.tree.config)
    this.io = invocation.io
    this.ask = new Prompts(invocation.io, invocation.signal)
  }

  /** Aborts on Ctrl-C, on a closed pipe, and on the REPL's `stop`. */
  protected get signal(): AbortSignal {
    this.watchesSignal = true
    return this.invocation.signal
  }

  /** Runs what `defer` was given, last first. */
  async cleanUp(): Promise<void> {
    for (let step = this.cleanUps.pop(); step; step = this.cleanUps.pop()) await step()
  }

  /** Runs when the command ends, however it ends. In the REPL the connection lives on, so unsubscribe here. */
  protected defer(step: () => unknown): void {
    this.cleanUps.push(step)
  }

  /** Says that the command now listens to its feed. The REPL then makes it a job, and takes the next line. */
  protected following(status?: string, bounded = this.isBounded): void {
    this.watchesSignal = true
    if (status) this.out.status(status)
    this.invocation.onFollowing?.({ bounded })
  }

  /** The bytes of stdin. `what` names the argument that would have made them unnecessary. */
  protected stdin(what: string): AsyncGenerator<Buffer> {
    const { stdin } = this.io
    if (!stdin) throw new UsageError(`${what} is required here, since the REPL has no stdin to read it from`)
    if (stdin.isTTY) this.out.status(`Reading ${what} from the terminal; Ctrl-D ends it.`)
    return chunksOf(stdin, this.invocation.signal)
  }

  /** Reports a change: a sentence on stderr, or the data under `--json`. */
  protected done(data: object, sentence: string): void {
    this.out.result(data, () => this.out.status(sentence))
  }

  protected override async parse<Flags extends Values, BaseFlags extends Values, Args extends Values>(
    command?: Interfaces.Input<Flags, BaseFlags, Args>,
  ): Promise<Interfaces.ParserOutput<Flags, BaseFlags, Args>> {
    const { flags, baseFlags, args, strict, constraints } = command ?? this.ctor
    const own = { ...baseFlags, ...flags } as Interfaces.FlagInput
    const parsed = await parseCommandLine(this.argv, { flags: own, args, strict, constraints })
    const given = Object.entries(parsed.flags).filter(([name]) => name in globalFlags && !(name in own))
    // As from a variable that is not set, which must not quietly choose another server or user.
    for (const [name, value] of given) {
      if (typeof value !== 'string' || value.trim() !== '') continue
      if (name === 'context') throw new UsageError('--context is empty', 'To use no context, give --no-context.')
      if (name !== 'server' && !this.takesEmptyFlags) this.out.warn(`--${name} is empty, and has no effect`)
    }
    this.globals = inheritFlags(Object.fromEntries(given), this.invocation.inherited)
    this.isBounded = Boolean(parsed.flags.count)
    return parsed as Interfaces.ParserOutput<Flags, BaseFlags, Args>
  }
}
