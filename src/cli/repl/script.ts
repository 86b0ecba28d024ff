import { ExitCode, Interrupted } from '../../failure.js'
import type { Line } from '../../files/lines.js'
import { systemClock } from '../../timers/system-clock.js'
import type { Invocation } from '../invocation.js'
import { bareText, quoteJson } from '../shell-words.js'
import { Output } from '../ui/output.js'
import { Session } from './session.js'

/** At the end, jobs get this long to show what the last lines caused. */
const SETTLE_MS = 150
const FLUSH_LIMIT_MS = 5000
/** For JSON over several lines, so that a bracket that is never closed is reported soon. */
const JSON_LENGTH_MAX = 64 * 1024

/** Runs a script until its first failure, which may be a job's, and returns the exit code. */
export async function runScript(lines: AsyncIterable<Line>, name: string, invocation: Invocation): Promise<number> {
  const { stdout, stderr, env } = invocation.io
  const failed = new AbortController()
  const signal = AbortSignal.any([invocation.signal, failed.signal])
  const session = new Session({ ...invocation, signal }, { stdout, stderr, env })
  let failure: { lineNumber?: number; exitCode: number } | undefined
  const check = (lineNumber: number | undefined, exitCode: number): void => {
    if (exitCode === ExitCode.done || signal.aborted) return
    failure = { lineNumber, exitCode }
    failed.abort()
  }
  session.onJobEnded = (job, exitCode) => check(job.lineNumber, exitCode)

  try {
    for await (const { text, number } of joinContinued(lines)) {
      if (!signal.aborted) check(number, await session.run(text, number))
      if (signal.aborted || session.exitCode !== undefined) break
    }
    if (!signal.aborted && session.exitCode === undefined) await session.run('wait')
    if (!signal.aborted && session.jobs.size > 0) {
      await invocation.connections.flush(FLUSH_LIMIT_MS)
      await systemClock.sleep(SETTLE_MS, signal)
    }
  } finally {
    await session.stop()
  }
  if (invocation.signal.aborted) throw new Interrupted()
  if (failure)
    new Output(invocation.io).error(`${name} stopped at line ${failure.lineNumber} with exit code ${failure.exitCode}`)
  return failure?.exitCode ?? session.exitCode ?? ExitCode.done
}

/** A line that ends in a backslash, or inside JSON, goes on in the next. */
async function* joinContinued(lines: AsyncIterable<Line>): AsyncGenerator<Line> {
  let begun: Line | undefined
  for await (const line of lines) {
    const whole: Line = begun ? { ...begun, text: begun.text + line.text } : line
    const { text, isUnclosed } = quoteJson(whole.text.trimEnd())
    const bare = bareText(text)
    begun =
      bare.endsWith('\\') && !/(^|\s)#/.test(bare) ? { ...whole, text: whole.text.trimEnd().slice(0, -1) } : undefined
    if (!begun && isUnclosed && whole.text.length < JSON_LENGTH_MAX) begun = { ...whole, text: `${whole.text}\n` }
    if (!begun) yield whole
  }
  if (begun) yield begun
}
