// Three ways for a thread to learn of its own garbage collections, since none works everywhere.
import { type PerformanceEntry, PerformanceObserver } from 'node:perf_hooks'
import v8 from 'node:v8'

export type Collection = Pick<PerformanceEntry, 'startTime' | 'duration'>

export interface CollectionWatch {
  /** `ranMs` works out how long the thread has been on a core since the firing before. */
  noteSpike?(endedAtMs: number, ranMs: () => number): void
  /** Those since it was last asked. */
  take(): Collection[]
  close?(): void
}

export function watchCollections(hasEventLoop: boolean): CollectionWatch {
  if (!hasEventLoop) return byHeapSize()
  // Deno tells an observer of none.
  return 'Deno' in globalThis && v8.GCProfiler ? byDenoProfiler() : byObserver()
}

/** Exact. A collection is known a turn of the event loop after it ran. */
function byObserver(): CollectionWatch {
  const delivered: Collection[] = []
  const observer = new PerformanceObserver((list) => delivered.push(...list.getEntries()))
  observer.observe({ entryTypes: ['gc'] })
  return { take: () => [...delivered.splice(0), ...observer.takeRecords()], close: () => observer.disconnect() }
}

/**
 * A thread that only sleeps has no other work that takes long, so if its heap shrank, the time that it ran was a
 * collection. Node's profiler would tell more, but each use of it holds memory until the next full collection.
 */
function byHeapSize(): CollectionWatch {
  let usedBytes = 0
  return inferred((ranMs) => {
    const beforeBytes = usedBytes
    usedBytes = v8.getHeapStatistics().used_heap_size
    return usedBytes < beforeBytes ? ranMs() : 0
  })
}

function byDenoProfiler(): CollectionWatch {
  const profiler = new v8.GCProfiler()
  profiler.start()
  const watch = inferred(() => {
    const { statistics } = profiler.stop()
    profiler.start()
    // Deno counts nanoseconds here.
    return statistics.reduce((sum, { cost }) => sum + cost / 1e6, 0)
  })
  return { ...watch, close: () => void profiler.stop() }
}

/** For a way that tells how long but not when. A collection that was long enough to matter made the latest spike. */
function inferred(collectedMs: (ranMs: () => number) => number): CollectionWatch {
  const found: Collection[] = []
  return {
    noteSpike(endedAtMs, ranMs) {
      const duration = collectedMs(ranMs)
      if (duration > 0) found.push({ startTime: endedAtMs - duration, duration })
    },
    take() {
      collectedMs(() => 0)
      return found.splice(0)
    },
  }
}
