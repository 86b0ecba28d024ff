import { once } from 'node:events'

import { Args } from '@oclif/core'

import { ExitCode, Interrupted, UsageError } from '../../failure.js'
import { parseCount } from '../../files/quantities.js'
import { parseDuration } from '../../timers/duration.js'
import { systemClock } from '../../timers/system-clock.js'
import { wrapWords } from '../../text/shorten.js'
import { route, visibleChildren } from '../command-tree.js'
import { resolveDestination } from '../destination.js'
import type { GlobalFlags } from '../global-flags.js'
import { parseCommandLine } from '../parse.js'
import type { Io } from '../io.js'
import { reportFailure } from '../report-failure.js'
import type { Invocation } from '../invocation.js'
import { runCommandLine } from '../run.js'
import { Output } from '../ui/output.js'
import { renderTable } from '../ui/table.js'
import { BUILTINS, replHelp } from './builtins.js'
import type { History } from './history.js'
import { type ParsedLine, parseLine } from './line.js'
import { flagsForName, moved, pinned, type Place } from './place.js'
import { openSink } from './sink.js'

const REPL_DEPTH_MAX = 16

export interface Job {
  id: number
  text: string
  /** The script's line that started it. */
  lineNumber?: number
  /** Whether it ends by itself, as with `--count`. */
  bounded: boolean
  controller: AbortController
  done: Promise<number>
}

/** Runs lines through the same code as the process does, on shared connections. A command that follows a feed becomes a job. */
export class Session {
  readonly jobs = new Map<number, Job>()
  /** Set by `exit`. */
  exitCode: number | undefined
  /** Called when a job ends without having been stopped. */
  onJobEnded = (_job: Job, _exitCode: number): void => {}
  private readonly out: Output
  private foreground: AbortController | undefined
  /** Stops waiting for the command in the foreground. */
  private leaveRunning: (() => void) | undefined
  private lastJobId = 0
  private place: Place

  /** Only a person at a terminal has a `history`. */
  constructor(
    private readonly base: Omit<Invocation, 'io'>,
    private readonly io: Io,
    private readonly history?: History,
  ) {
    this.out = this.outputOn(io)
    const place = { inherited: base.inherited ?? {}, env: io.env }
    this.place = history ? pinned(place) : place
  }

  /** What the next line is run with. */
  get invocation(): Invocation {
    const { inherited, env } = this.place
    const followSelection = (context: string | undefined): void => void (this.place = moved(this.place, { context }))
    return { ...this.base, inherited, io: { ...this.io, env }, followSelection: this.history && followSelection }
  }

  async run(line: string, lineNumber?: number): Promise<number> {
    const controller = (this.foreground = new AbortController())
    const abort = (): void => controller.abort()
    this.base.signal.addEventListener('abort', abort)
    try {
      const parsed = parseLine(line, this.base.tree.root)
      if (parsed.words.length === 0) return ExitCode.done
      return await this.start(parsed, { text: line.trim(), lineNumber, controller })
    } catch (error) {
      return reportFailure(this.out, error, { trace: false })
    } finally {
      this.base.signal.removeEventListener('abort', abort)
      this.foreground = this.leaveRunning = undefined
    }
  }

  /** Ctrl-C. A command that ignores the first becomes a job at the second, so that the prompt always comes back. */
  interrupt(): void {
    if (this.foreground?.signal.aborted) this.leaveRunning?.()
    this.foreground?.abort()
  }

  async stop(jobs: Job[] = [...this.jobs.values()]): Promise<void> {
    for (const job of jobs) job.controller.abort()
    await Promise.all(jobs.map((job) => job.done))
  }

  private outputOn(io: Io): Output {
    return Object.assign(new Output(io), { json: this.base.inherited?.json ?? false })
  }

  /** Resolves when the line has ended, or has become a job. */
  private start(line: ParsedLine, job: Pick<Job, 'text' | 'lineNumber' | 'controller'>): Promise<number> {
    if (route(this.base.tree.root, line.words).node.path[0] === 'repl' && this.base.replDepth === REPL_DEPTH_MAX) {
      throw new UsageError(`Scripts run one another more than ${REPL_DEPTH_MAX} deep`)
    }
    return new Promise((resolve) => {
      let isJob = false
      const becomeJob = ({ bounded }: { bounded: boolean }): void => {
        if (isJob) return
        isJob = true
        this.addJob({ ...job, id: ++this.lastJobId, bounded, done })
        resolve(ExitCode.done)
      }
      this.leaveRunning = () => becomeJob({ bounded: false })
      const done = this.runToSink(line, job.controller.signal, becomeJob).catch((error) =>
        reportFailure(this.out, error, { trace: false }),
      )
      void done.then(resolve)
    })
  }

  private async runToSink(
    { words, sink, inBackground }: ParsedLine,
    signal: AbortSignal,
    onFollowing: Invocation['onFollowing'],
  ): Promise<number> {
    const invocation = { ...this.invocation, signal, onFollowing }
    if (!sink) return this.runWords(words, invocation)
    const gone = new AbortController()
    const ownsTerminal = sink.kind === 'pipe' && this.io.terminal !== undefined && !inBackground
    const { stdout, close } = await openSink(sink, invocation.io, { ownsTerminal, onGone: () => gone.abort() })
    const exitCode = await this.runWords(words, {
      ...invocation,
      io: { ...invocation.io, stdout, terminal: undefined },
      signal: AbortSignal.any([signal, gone.signal]),
      onFollowing: ownsTerminal ? undefined : onFollowing,
    }).catch((error) => reportFailure(this.out, error, { trace: false }))
    const wasCutShort = exitCode === ExitCode.interrupted && gone.signal.aborted
    const sinkCode = await close()
    return exitCode === ExitCode.done || wasCutShort ? sinkCode : exitCode
  }

  private async runWords(words: string[], invocation: Invocation): Promise<number> {
    const [name, topic] = words
    const isBuiltin = (word: string): boolean => word === 'quit' || BUILTINS.some(([known]) => known === word)
    const out = this.outputOn(invocation.io)
    if ((name === 'help' && (topic === undefined || isBuiltin(topic))) || (isBuiltin(name) && topic === '--help')) {
      const names = visibleChildren(this.base.tree.root).map(({ path }) => path[0])
      out.line(replHelp(wrapWords(names.join(', '), Math.min(out.columns, 100) - 3)))
    } else if (name === 'connect') await this.connect(words.slice(1), out, invocation.signal)
    else if (isBuiltin(name)) await this.runBuiltin(words, out, invocation.signal)
    else return runCommandLine(words, invocation)
    return ExitCode.done
  }

  /** The session moves only once the new server has answered. Jobs stay where they are. */
  private async connect(words: string[], out: Output, signal: AbortSignal): Promise<void> {
    const { args, flags } = await parseCommandLine(words, { args: { to: Args.string() } })
    const given: GlobalFlags = { ...(args.to === undefined ? {} : flagsForName(args.to, this.place.env)), ...flags }
    if (given.context === '') throw new UsageError("The context's name is empty")
    const goesElsewhere = given.server ?? given.context ?? given.embedded ?? given['no-context']
    const place =
      goesElsewhere === undefined
        ? { ...this.place, inherited: { ...this.place.inherited, ...given } }
        : moved(this.place, given)
    const destination = resolveDestination(place.inherited, place.env)
    const connection = await Promise.race([this.base.connections.open(destination, this.io), once(signal, 'abort')])
    if (Array.isArray(connection)) throw new Interrupted()
    this.place = place
    const [server, context] = [connection.getServer(), destination.contextName]
    out.result({ server, context }, () =>
      out.status(`Connected to ${server}${context ? `, as context ${context} says` : ''}`),
    )
  }

  private addJob(job: Job): void {
    this.jobs.set(job.id, job)
    if (this.history) this.out.status(`[${job.id}] runs in the background; end it with: stop ${job.id}`)
    void job.done.then((exitCode) => {
      this.jobs.delete(job.id)
      const wasStopped = job.controller.signal.aborted
      const ending = wasStopped ? 'stopped' : exitCode === ExitCode.done ? 'done' : 'failed'
      if (this.history) this.out.status(`[${job.id}] ${ending}`)
      if (!wasStopped) this.onJobEnded(job, exitCode)
    })
  }

  private async runBuiltin([name, argument, ...extra]: string[], out: Output, signal: AbortSignal): Promise<void> {
    const usage = BUILTINS.find(([known]) => known === name)?.[1] ?? name
    if (extra.length > 0 || (name === 'sleep' && argument === undefined)) throw new UsageError(`Usage: ${usage}`)
    const jobs = [...this.jobs.values()]
    const interrupted = new Promise((resolve) => signal.addEventListener('abort', resolve))

    if (name === 'sleep') {
      // A bare number is seconds here, as it is for the shell's sleep.
      await systemClock.sleep(parseDuration(/^[\d.]+$/.test(argument) ? `${argument}s` : argument), signal)
    } else if (name === 'jobs') {
      const rows = jobs.map(({ id, text }) => [id, text])
      out.result(
        jobs.map(({ id, text }) => ({ id, command: text })),
        () => renderTable(out, { columns: ['Job', 'Command'], rows, empty: 'No jobs are running' }),
      )
    } else if (name === 'history') {
      const lines =
        this.history?.lines
          .slice(0, argument === undefined ? undefined : Math.max(parseCount(argument), 0))
          .reverse() ?? []
      out.result(lines, () => lines.map((line) => out.text(line)).join('\n'))
    } else if (name === 'clear') {
      if (out.isTerminal) out.write('\x1b[H\x1b[J\x1b[2K')
    } else if (name === 'stop') {
      await Promise.race([this.stop(argument === undefined ? jobs.slice(-1) : this.jobsNamed(argument)), interrupted])
    } else if (name === 'wait') {
      const awaited = argument === undefined ? jobs.filter(({ bounded }) => bounded) : this.jobsNamed(argument)
      await Promise.race([Promise.all(awaited.map((job) => job.done)), interrupted])
    } else {
      this.exitCode = parseCount(argument ?? '0') & 0xff
    }
  }

  /** A job that has ended meanwhile is no mistake: a script cannot know. */
  private jobsNamed(name: string): Job[] {
    if (name === 'all') return [...this.jobs.values()]
    const id = Number(name.replace(/^%/, ''))
    if (!Number.isInteger(id) || id < 1 || id > this.lastJobId)
      throw new UsageError(`There is no job ${name}`, 'See the list with: jobs')
    return [...this.jobs.values()].filter((job) => job.id === id)
  }
}
