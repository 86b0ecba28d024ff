import { ProbeState } from './messages.js'

const RETAINED_OBJECTS = 200_000
const OBJECTS_PER_ROUND = 10_000
const BUSY_TIMERS = 10_000
const BUSY_TIMER_SPAN_MS = 100

/** Keeps a core busy until the run stops. */
export function spin(state: Int32Array): void {
  while (Atomics.load(state, 0) === ProbeState.running);
}

/** Allocates objects that live long enough to be promoted, so that both collectors have work on this thread. */
export function churnHeap(): void {
  const retained = new Array<unknown>(RETAINED_OBJECTS)
  let next = 0
  setInterval(() => {
    for (let made = 0; made < OBJECTS_PER_ROUND; made++) retained[next++ % RETAINED_OBJECTS] = { made, list: [next] }
  }, 5).unref()
}

/** Keeps many other timers firing on this thread. */
export function crowdTimers(): void {
  for (let index = 0; index < BUSY_TIMERS; index++) {
    setInterval(() => {}, BUSY_TIMER_SPAN_MS / 2 + (index % BUSY_TIMER_SPAN_MS)).unref()
  }
}
