import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { isMainThread, resourceLimits } from 'node:worker_threads'

const MIB = 1024 * 1024
/** V8 reports one limit for both generations. Where it chose that itself, the young one has less than the rest. */
const OLD_SHARE = 0.95
const SIZE_FLAG = /--max[-_]old[-_]space[-_]size=(\d+)/g

/** The old generation of a JavaScript heap. */
export interface Heap {
  readonly limitBytes: number
  /** Garbage included. */
  usedBytes(): number
  /** Collects all garbage, and returns how much is live. */
  collect(): number
}

export function processHeap(): Heap {
  return { limitBytes: heapLimitBytes(), usedBytes, collect }
}

export function heapLimitBytes(): number {
  const flags = [process.env.NODE_OPTIONS, ...process.execArgv].join(' ')
  const chosenMib =
    Number([...flags.matchAll(SIZE_FLAG)].at(-1)?.[1]) || (!isMainThread && resourceLimits.maxOldGenerationSizeMb)
  const { heap_size_limit: bothBytes } = getHeapStatistics()
  return chosenMib && chosenMib * MIB < bothBytes ? chosenMib * MIB : Math.floor(bothBytes * OLD_SHARE)
}

function usedBytes(): number {
  let bytes = 0
  for (const space of getHeapSpaceStatistics()) if (space.space_name !== 'new_space') bytes += space.space_used_size
  return bytes
}

let collectGarbage: (() => unknown) | undefined = globalThis.gc

function collect(): number {
  if (collectGarbage === undefined) {
    // The flag affects only contexts made while it is on, so the program that embeds us sees no change.
    setFlagsFromString('--expose-gc')
    collectGarbage = runInNewContext('gc') as () => void
    setFlagsFromString('--no-expose-gc')
  }
  collectGarbage()
  return getHeapStatistics().used_heap_size
}
