// Prints what a timer costs, of the kind named on the command line. Each kind gets a fresh process.
import { systemClock } from '../../../src/timers/system-clock.js'

const COUNT = 1_000_000
const nothing = () => {}
const delayOf = (index) => 60_000 + ((index * 7919) % 60_000)

// A reset is to the same delay, the only kind that a native timer has.
const { add, reset, stop } = {
  scheduler: {
    add: (delayMs) => systemClock.after(delayMs, nothing),
    reset: (timer, delayMs) => timer.reset(delayMs),
    stop: (timer) => timer.stop(),
  },
  native: { add: (delayMs) => setTimeout(nothing, delayMs), reset: (timer) => timer.refresh(), stop: clearTimeout },
}[process.argv[2]]

function usedBytes() {
  globalThis.gc()
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

function nanosecondsEach(action) {
  const startedAtMs = performance.now()
  for (let index = 0; index < COUNT; index++) action(index)
  return ((performance.now() - startedAtMs) * 1e6) / COUNT
}

const timers = new Array(COUNT).fill(null)
const before = usedBytes()
const result = {
  add: nanosecondsEach((index) => (timers[index] = add(delayOf(index)))),
  memory: (usedBytes() - before) / COUNT,
  reset: nanosecondsEach((index) => reset(timers[index], delayOf(index))),
  stop: nanosecondsEach((index) => stop(timers[index])),
}
console.log(JSON.stringify(result))
