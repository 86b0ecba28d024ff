import { ExitCode, UsageError } from '../../failure.js'
import { parseCount } from '../../files/quantities.js'
import { parseDuration } from '../../timers/duration.js'
import { systemClock } from '../../timers/system-clock.js'
import { route } from '../command-tree.js'
import type { Io } from '../io.js'
import { reportFailure } from '../report-failure.js'
import type { Invocation } from '../invocation.js'
import { runCommandLine } from '../run.js'
import { bareText, splitWords } from '../shell-words.js'
import { Output } from '../ui/output.js'
import { renderTable } from '../ui/table.js'
import { BUILTIN_HELP, BUILTINS } from './builtins.js'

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

/** The words of a line: without its comment, a leading `midge` or `nats`, or a trailing `&`. */
export function wordsOf(line: string): string[] {
  const bare = bareText(line)
    .replace(/(^|\s)#.*/s, '')
    .replace(/\s&\s*$/, '')
  const operator = /(?:^|\s)(\|\|?|&&|>>|<)(?=\s|$)/.exec(bare)?.[1]
  if (operator)
    throw new UsageError(`The REPL has no ${operator}`, 'Run that line in a shell, or put the sign in quotes.')
  if (bare.includes('\u00a0')) {
    throw new UsageError('The line holds a no-break space, as pasted text may', 'Type a plain space, or quote it.')
  }
  const words = splitWords(line.slice(0, bare.length), 'The line')
  return words[0] === 'midge' || words[0] === 'nats' ? words.slice(1) : words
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

  constructor(
    private readonly base: Omit<Invocation, 'io'>,
    private readonly io: Io,
    private readonly announcesJobs: boolean,
  ) {
    this.out = new Output(io)
    this.out.json = base.inherited?.json ?? false
  }

  async run(line: string, lineNumber?: number): Promise<number> {
    const controller = (this.foreground = new AbortController())
    const abort = (): void => controller.abort()
    this.base.signal.addEventListener('abort', abort)
    try {
      const words = wordsOf(line)
      if (words.length === 0) return ExitCode.done
      if (words[0] === 'quit' || BUILTINS.some(([name]) => name === words[0]))
        return await this.runBuiltin(words, controller.signal)
      const exitCode = await this.runCommand(words, { text: line.trim(), lineNumber, controller })
      if (words.length === 1 && ['help', '--help', '-h'].includes(words[0])) this.out.line(`\n${BUILTIN_HELP}`)
      return exitCode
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

  private runCommand(words: string[], job: Pick<Job, 'text' | 'lineNumber' | 'controller'>): Promise<number> {
    const { root } = this.base.tree
    if (route(root, words).node.path[0] === 'repl' && this.base.replDepth === REPL_DEPTH_MAX) {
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
      const done = runCommandLine(words, {
        ...this.base,
        io: this.io,
        signal: job.controller.signal,
        onFollowing: becomeJob,
      })
      void done.then(resolve)
    })
  }

  private addJob(job: Job): void {
    this.jobs.set(job.id, job)
    if (this.announcesJobs) this.out.status(`[${job.id}] runs in the background; end it with: stop ${job.id}`)
    void job.done.then((exitCode) => {
      this.jobs.delete(job.id)
      const wasStopped = job.controller.signal.aborted
      const ending = wasStopped ? 'stopped' : exitCode === ExitCode.done ? 'done' : 'failed'
      if (this.announcesJobs) this.out.status(`[${job.id}] ${ending}`)
      if (!wasStopped) this.onJobEnded(job, exitCode)
    })
  }

  private async runBuiltin([name, argument, ...extra]: string[], signal: AbortSignal): Promise<number> {
    const usage = BUILTINS.find(([known]) => known === name)?.[1] ?? name
    if (extra.length > 0 || (name === 'sleep' && argument === undefined)) throw new UsageError(`Usage: ${usage}`)
    const jobs = [...this.jobs.values()]
    const interrupted = new Promise((resolve) => signal.addEventListener('abort', resolve))

    if (name === 'sleep') {
      // A bare number is seconds here, as it is for the shell's sleep.
      await systemClock.sleep(parseDuration(/^[\d.]+$/.test(argument) ? `${argument}s` : argument), signal)
    } else if (name === 'jobs') {
      const rows = jobs.map(({ id, text }) => [id, text])
      this.out.result(
        jobs.map(({ id, text }) => ({ id, command: text })),
        () => renderTable(this.out, { columns: ['Job', 'Command'], rows, empty: 'No jobs are running' }),
      )
    } else if (name === 'stop') {
      await Promise.race([this.stop(argument === undefined ? jobs.slice(-1) : this.jobsNamed(argument)), interrupted])
    } else if (name === 'wait') {
      const awaited = argument === undefined ? jobs.filter(({ bounded }) => bounded) : this.jobsNamed(argument)
      await Promise.race([Promise.all(awaited.map((job) => job.done)), interrupted])
    } else {
      this.exitCode = parseCount(argument ?? '0') & 0xff
    }
    return ExitCode.done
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
