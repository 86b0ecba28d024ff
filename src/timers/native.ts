// The platform's own timers and clocks. A test framework may replace the usual names, before this file is loaded or
// after, and a broker that ran on its fakes would stand still. Each is taken once; if that one is a fake already, it is
// rebuilt from what no framework replaces.
import { performance } from 'node:perf_hooks'
import * as timers from 'node:timers'
import { scheduler } from 'node:timers/promises'
import { runInNewContext } from 'node:vm'

type Cancel = () => void

/** The fakes of Sinon, Jest and vitest carry one of these keys, and those of node:test another name. */
function isGenuine(candidate: (...parameters: never[]) => unknown, name: string): boolean {
  return candidate.name === name && !('clock' in candidate) && !('mock' in candidate)
}

const { setTimeout, clearTimeout, setImmediate, clearImmediate } = timers
/** node:test puts its `wait` on the object itself, and leaves the class alone. */
const { wait = scheduler.wait } = Object.getPrototypeOf(scheduler) as Partial<typeof scheduler>

function cancellable(start: (signal: AbortSignal) => Promise<void>, callback: () => void): Cancel {
  const controller = new AbortController()
  start(controller.signal).then(
    () => controller.signal.aborted || callback(),
    () => {},
  )
  return () => controller.abort()
}

/** Only the system clock may use this: its scheduler owns every other timer. */
export const afterDelay: (delayMs: number, callback: () => void) => Cancel = isGenuine(setTimeout, 'setTimeout')
  ? (delayMs, callback) => {
      const timeout = setTimeout(callback, delayMs)
      return () => clearTimeout(timeout)
    }
  : (delayMs, callback) => cancellable((signal) => wait.call(scheduler, delayMs, { signal }), callback)

/** Runs after I/O has had a turn. */
export const afterIo: (callback: () => void) => Cancel = isGenuine(setImmediate, 'setImmediate')
  ? (callback) => {
      const immediate = setImmediate(callback)
      return () => clearImmediate(immediate)
    }
  : (callback) => cancellable(() => scheduler.yield(), callback)

export function nextTurn(): Promise<void> {
  return new Promise((resolve) => afterIo(resolve))
}

/** Runs once the code that is running has returned, before any more I/O. */
export const afterThisRun: (callback: () => void) => void = isGenuine(process.nextTick, 'nextTick')
  ? process.nextTick
  : (callback) => void Promise.resolve().then(callback)

export const monotonicMs: () => number = performance.now.bind(performance)

const isRealDate = isGenuine(Date.now, 'now') && String(Date.now).includes('[native code]')

/** The system's time of day. */
export const systemTimeMs: () => number = isRealDate ? Date.now : (runInNewContext('Date.now') as () => number)
