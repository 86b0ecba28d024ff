import { setTimeout as sleep } from 'node:timers/promises'

import { expectedLines } from './format.js'
import { Session } from './session.js'
import { QUERY, runStep } from './steps.js'
import { startTarget } from './targets.js'

/** How long expected output may take. It is spent only when a scenario is about to fail. */
const PATIENCE_MS = Number(process.env.SCENARIO_PATIENCE_MS ?? 10_000)
const PATIENCE_AFTER_MISMATCH_MS = 100
/** nats-server works on several threads, so only silence says that it has finished. */
const REFERENCE_QUIET_MS = 60

/** Takes the steps with nothing to go by, and returns each one's output. */
export function observe(steps, kind, storage) {
  return withSession(kind, storage, async (session) => {
    const outputs = []
    for (const { command } of steps) {
      session.beginStep()
      await runStep(session, command)
      if (session.lingerMs > 0) await sleep(session.lingerMs + 2 * REFERENCE_QUIET_MS)
      let count
      do {
        count = session.output().length
        await drain(session, { quietly: true })
      } while (session.output().length > count)
      outputs.push(session.output())
      session.forgetOutput()
    }
    return outputs
  })
}

/** Takes the steps, and returns those whose output was not as recorded. */
export function check(steps, kind, storage, { patienceMs = PATIENCE_MS, stopAtFirst = false } = {}) {
  return withSession(kind, storage, async (session) => {
    session.patienceMs = patienceMs
    const mismatches = []
    for (const step of steps) {
      const expected = expectedLines(step, kind, storage)
      const actual = await takeStep(session, step.command, expected).catch((error) => [`threw: ${error.message}`])
      session.forgetOutput()
      if (sameLines(actual, expected)) continue
      mismatches.push({ step, expected, actual })
      if (stopAtFirst) break
      session.patienceMs = PATIENCE_AFTER_MISMATCH_MS
    }
    return mismatches
  })
}

export function describeMismatches(mismatches) {
  const only = (sign, lines, others) =>
    lines.filter((line) => !others.includes(line)).map((line) => `  ${sign} ${line}`)
  return mismatches
    .flatMap(({ step, expected, actual }) => {
      const changes = [...only('-', expected, actual), ...only('+', actual, expected)]
      const whole = [...only('-', expected, []), ...only('+', actual, [])]
      return [`${step.place}: ${step.command}`, ...(changes.length > 0 ? changes : whole)]
    })
    .join('\n')
}

/** Returns a function that runs jobs in the order given, at most `width` at once. */
export function limitConcurrency(width) {
  const waiting = []
  let free = width
  return async (job) => {
    if (free-- <= 0) await new Promise((resolve) => waiting.push(resolve))
    try {
      return await job()
    } finally {
      free++
      waiting.shift()?.()
    }
  }
}

async function takeStep(session, command, expected) {
  const deadline = performance.now() + session.patienceMs
  const isQuery = QUERY.test(command)
  session.beginStep()
  await runStep(session, command)
  for (let pauseMs = 1; ; pauseMs = Math.min(2 * pauseMs, 50)) {
    await drain(session, { quietly: expected.length === 0 })
    const output = session.output()
    // Our broker's counts are exact at all times; nats-server's trail a little behind.
    const mayCatchUp = isQuery && session.target.kind === 'reference' && !sameLines(output, expected)
    if ((output.length >= expected.length && !mayCatchUp) || performance.now() > deadline) return output
    await sleep(pauseMs)
    if (mayCatchUp) {
      session.forgetOutput({ ownOnly: true })
      await runStep(session, command)
    }
  }
}

async function drain(session, { quietly }) {
  await session.wire.flush()
  if (session.target.kind === 'midge') await session.target.settle()
  else if (quietly) await sleep(REFERENCE_QUIET_MS)
  else return
  await session.wire.flush()
}

export async function withSession(kind, storage, use) {
  const target = await startTarget(kind)
  const session = new Session(target, storage, PATIENCE_MS)
  try {
    await session.connect()
    return await use(session)
  } finally {
    session.wire?.close()
    await target.stop()
  }
}

function sameLines(a, b) {
  return a.join('\n') === b.join('\n')
}
