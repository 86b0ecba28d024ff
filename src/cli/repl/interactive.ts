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
import { quoteJson, splitPartial } from '../shell-words.js'
import { Output } from '../ui/output.js'
import { BUILTINS } from './builtins.js'
import { History } from './history.js'
import { LineEditor } from './line-editor.js'
import { Session } from './session.js'

const PROMPT_REFRESH_MS = 200
const MORE = '… '

export async function runInteractive(invocation: Invocation, terminal: NonNullable<Io['terminal']>): Promise<number> {
  const { stdout, stderr, env } = invocation.io
  const history = new History(env)
  const current = (): Invocation => session.invocation
  const editor = new LineEditor(terminal, history, completerFor(current))
  const io: Io = { stdout: editor.share(stdout), stderr: editor.share(stderr), env, terminal }
  const session: Session = new Session(invocation, io, history)
  const prompt = new Prompt(session)
  invocation.takeInterrupts?.(() => {
    io.stderr.write('\n')
    session.interrupt()
  })

  new Output(io).status(
    `midge ${invocation.tree.config.version}. Type help for the commands; Tab completes, Ctrl-D leaves.`,
  )
  /** The lines so far of JSON that is not closed yet. */
  let begun = ''
  const refresher = systemClock.every(PROMPT_REFRESH_MS, () => editor.setPrompt(begun ? MORE : prompt.text()))
  try {
    while (session.exitCode === undefined) {
      prompt.followDestination()
      const line = await editor.read(begun ? MORE : prompt.text(), invocation.signal)
      if (line === undefined) break
      const whole = begun ? `${begun}\n${line}` : line
      // An empty line, which is also what Ctrl-C leaves, gives the JSON up.
      begun = line !== '' && quoteJson(whole).isUnclosed ? whole : ''
      if (begun) continue
      history.add(whole.replace(/\n\s*/g, ' '))
      await session.run(whole)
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

  constructor(private readonly session: Session) {
    this.out = new Output(session.invocation.io)
  }

  /** Connects ahead of the first command, and again when `context select` has chosen another server. */
  followDestination(): void {
    const { inherited = {}, io, connections } = this.session.invocation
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
    const connection = destination && session.invocation.connections.peek(destination)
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
    const guard = destination?.target.readOnly ? `, ${style.cyan('read-only')}` : ''
    return `${style.bold(escapeLine([name, address].filter(Boolean).join(' ') || 'midge'))} (${state}${guard}${jobs})> `
  }
}

function completerFor(current: () => Invocation): AsyncCompleter {
  return (line, respond) => {
    const invocation = current()
    const { words: allWords, typed, partial } = splitPartial(quoteJson(line).text)
    const words = allWords[0] === 'midge' ? allWords.slice(1) : allWords
    // `connect` takes what --context does.
    const asked = words.length === 1 && words[0] === 'connect' ? ['--context'] : words
    void complete(invocation.tree.root, asked, partial, liveNames(invocation)).then((candidates) => {
      const own =
        words.length === 0 ? ['help', ...BUILTINS.map(([name]) => name)].filter((name) => name.startsWith(partial)) : []
      const values = [...candidates.map(({ value }) => value), ...own].map(quote)
      // readline adds no space after the only match.
      respond(null, [values.length === 1 && !/[/.]'?$/.test(values[0]) ? [`${values[0]} `] : values, typed])
    })
  }
}
