import type { AsyncCompleter } from 'node:readline'

import { quote } from 'shlex'

import { isConnected } from '../../client/connection.js'
import { ExitCode } from '../../failure.js'
import { systemClock } from '../../timers/system-clock.js'
import { escapeLine } from '../../text/escape.js'
import { complete } from '../completion/complete.js'
import { liveNames } from '../completion/live-names.js'
import { type Destination, resolveDestination } from '../destination.js'
import type { Io } from '../io.js'
import { toFailure } from '../report-failure.js'
import type { Invocation } from '../invocation.js'
import { splitPartial } from '../shell-words.js'
import { Output } from '../ui/output.js'
import { BUILTINS } from './builtins.js'
import { History } from './history.js'
import { LineEditor } from './line-editor.js'
import { Session } from './session.js'

const PROMPT_REFRESH_MS = 200

export async function runInteractive(invocation: Invocation, terminal: NonNullable<Io['terminal']>): Promise<number> {
  const { stdout, stderr, env } = invocation.io
  const editor = new LineEditor(terminal, new History(env), completerFor(invocation))
  const io: Io = { stdout: editor.share(stdout), stderr: editor.share(stderr), env, terminal }
  const session = new Session(invocation, io, true)
  const prompt = new Prompt({ ...invocation, io }, session)
  invocation.takeInterrupts?.(() => {
    io.stderr.write('\n')
    session.interrupt()
  })

  new Output(io).status(
    `midge ${invocation.tree.config.version}. Type help for the commands; Tab completes, Ctrl-D leaves.`,
  )
  const refresher = systemClock.every(PROMPT_REFRESH_MS, () => editor.setPrompt(prompt.text()))
  try {
    while (session.exitCode === undefined) {
      prompt.followDestination()
      const line = await editor.read(prompt.text(), invocation.signal)
      if (line === undefined) break
      await session.run(line)
      // What the command's jobs were just sent belongs above the next prompt.
      await new Promise(setImmediate)
    }
  } finally {
    refresher.stop()
    invocation.takeInterrupts?.(undefined)
    editor.flush()
    await session.stop()
  }
  return session.exitCode ?? ExitCode.done
}

/** Shows which server the next command would use, and how the connection to it is. */
class Prompt {
  private readonly out: Output
  private destination: Destination | undefined
  private isDialling = false

  constructor(
    private readonly invocation: Invocation,
    private readonly session: Session,
  ) {
    this.out = new Output(invocation.io)
  }

  /** Connects ahead of the first command, and again when `context select` has chosen another server. */
  followDestination(): void {
    const { inherited = {}, io, connections } = this.invocation
    const before = JSON.stringify(this.destination)
    try {
      this.destination = resolveDestination(inherited, io.env)
    } catch {
      // The next command says what is wrong.
      this.destination = undefined
    }
    if (!this.destination || JSON.stringify(this.destination) === before) return
    this.isDialling = true
    void connections
      .open(this.destination, io)
      .catch((error) => this.out.error(toFailure(error).message, toFailure(error).nextStep))
      .finally(() => (this.isDialling = false))
  }

  text(): string {
    const { destination, session } = this
    const { style } = this.out
    const connection = destination && this.invocation.connections.peek(destination)
    const address = connection?.getServer() ?? destination?.target.servers[0]?.replace(/^\w+:\/\//, '')
    const name = destination?.kind === 'embedded' ? 'embedded' : destination?.contextName
    const state = connection
      ? isConnected(connection)
        ? style.green('connected')
        : style.yellow('reconnecting')
      : this.isDialling
        ? style.yellow('connecting')
        : style.red('not connected')
    const jobs = session.jobs.size === 0 ? '' : `, ${session.jobs.size} ${session.jobs.size === 1 ? 'job' : 'jobs'}`
    return `${style.bold(escapeLine([name, address].filter(Boolean).join(' ') || 'midge'))} (${state}${jobs})> `
  }
}

function completerFor(invocation: Invocation): AsyncCompleter {
  return (line, respond) => {
    const { words: allWords, typed, partial } = splitPartial(line)
    const words = allWords[0] === 'midge' ? allWords.slice(1) : allWords
    void complete(invocation.tree.root, words, partial, liveNames(invocation)).then((candidates) => {
      const own =
        words.length === 0 ? ['help', ...BUILTINS.map(([name]) => name)].filter((name) => name.startsWith(partial)) : []
      const values = [...candidates.map(({ value }) => value), ...own].map(quote)
      // readline adds no space after the only match.
      respond(null, [values.length === 1 && !/\/'?$/.test(values[0]) ? [`${values[0]} `] : values, typed])
    })
  }
}
