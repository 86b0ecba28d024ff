/** How each cause is called for a person, and what to do about it. */
export const CAUSES = {
  stopped: {
    label: 'process stopped',
    nextStep: 'Find what stops the process: a debugger, Ctrl-Z, a CPU limiter or a paused container.',
  },
  suspended: {
    label: 'machine suspended',
    nextStep: 'Keep the machine awake, as systemd-inhibit does.',
  },
  throttled: {
    label: 'CPU quota',
    nextStep: "Raise or remove the control group's CPU limit: it pauses the process for the rest of each period.",
  },
  run_queue: {
    label: 'run queue',
    nextStep: 'Give the program a core of its own, or see what --priority 50 would gain: other threads had the cores.',
  },
  memory_pressure: {
    label: 'memory pressure',
    nextStep: 'Give the process more memory, or its neighbours less: it waited while the kernel reclaimed pages.',
  },
  io_pressure: {
    label: 'I/O pressure',
    nextStep: 'Keep the program in memory, or heavy I/O off its disk: it waited for pages to be read back.',
  },
  gc: {
    label: 'garbage collection',
    nextStep: 'Allocate less on the thread that has the timers, or try a larger --max-semi-space-size for Node.',
  },
  busy: {
    label: 'busy event loop',
    nextStep: 'Break up long callbacks, or move them to a worker thread.',
  },
  steal: {
    label: 'steal',
    nextStep: 'Move to dedicated cores, or off a burstable instance: the hypervisor ran other guests.',
  },
  clock_step: {
    label: 'clock stepped',
    nextStep: 'Have the time service slew the clock. No timer was late, but a deadline in wall time would have been.',
  },
  unknown: {
    label: 'unknown',
    nextStep: 'Trace the kernel with rtla timerlat, as root: nothing that a process may read explains these spikes.',
  },
} as const

export type Cause = keyof typeof CAUSES

/** What the late thread did since its previous firing. */
export interface ThreadEvidence {
  /** On a core; null where the system does not tell. */
  ranMs: number | null
  /** Ready to run, and waiting for a core. */
  queuedMs: number
  /** Its event loop at work, collections included; 0 for a thread that only sleeps. */
  busyMs: number
  /** Collecting garbage while the timer was overdue. */
  collectingMs: number
}

/** What changed between the readings of the host on either side of a spike; 0 where the system does not tell. */
export interface HostEvidence {
  wasStopped: boolean
  throttledMs: number
  stolenMs: number
  memoryStallMs: number
  ioStallMs: number
}

/** A collection competes for cores with its own helpers. Drawn out further than this, it is the host that is short. */
const COLLECTION_STRETCH_MAX = 3

/**
 * Shares a lag out among the causes, the surest first, and names the one with the largest part. What is left over
 * is `unknown`. The host's counters cover more time and more threads than the spike, so they can only claim time that
 * the thread's own account leaves open.
 */
export function likelyCause(lagMs: number, thread: ThreadEvidence, host: HostEvidence): Cause {
  const offCoreMs = lagMs - (thread.ranMs ?? 0)
  const blockedMs = offCoreMs - thread.queuedMs
  const claims: [Cause, number][] = [
    ['stopped', host.wasStopped ? blockedMs : 0],
    // Most kernels count a throttled thread as queued too.
    ['throttled', Math.min(host.throttledMs, offCoreMs)],
    ['memory_pressure', Math.min(host.memoryStallMs, blockedMs)],
    ['io_pressure', Math.min(host.ioStallMs, blockedMs)],
    ['gc', Math.min(thread.collectingMs, (lagMs - thread.queuedMs) * COLLECTION_STRETCH_MAX)],
    ['run_queue', thread.queuedMs],
    ['busy', Math.min(thread.busyMs, thread.ranMs ?? Infinity) - thread.collectingMs],
    ['steal', Math.min(host.stolenMs, blockedMs)],
    ['unknown', lagMs],
  ]
  let largest: [Cause, number] = ['unknown', 0]
  let leftMs = lagMs
  for (const [cause, claimMs] of claims) {
    const partMs = Math.min(Math.max(claimMs, 0), leftMs)
    leftMs -= partMs
    if (partMs > largest[1]) largest = [cause, partMs]
  }
  return largest[0]
}
