// Pinning and real-time priority. Node has no call for either, so the system's tools set them on each thread.
import { Failure, systemCodeOf, UsageError } from '../../failure.js'
import { type ReadSystemFile, readSystemFile } from '../system-files.js'

/** The most that Linux can be built for. */
const CORES_MAX = 8192
const TOOL_TIMEOUT_MS = 30_000

export interface Placement {
  cpu?: number
  priority?: number
}

/** Reads `0,2-3`, or `all` for the cores that this process may use. Cores that are not online are refused. */
export function parseCpuList(text: string, read: ReadSystemFile = readSystemFile): number[] {
  const online = read('/sys/devices/system/cpu/online')
  const existing = online === undefined ? undefined : expand(online)
  if (text.trim().toLowerCase() === 'all') {
    const allowed = /^Cpus_allowed_list:\s*(\S+)/m.exec(read('/proc/self/status') ?? '')?.[1]
    if (allowed === undefined) throw needsLinux('--cpu')
    return expand(allowed).filter((cpu) => existing?.includes(cpu) ?? true)
  }
  const cpus = expand(text)
  const missing = cpus.find((cpu) => existing && !existing.includes(cpu))
  if (missing !== undefined) throw new UsageError(`This machine has no core ${missing}`, `Its cores are ${online}.`)
  return cpus
}

function expand(list: string): number[] {
  const cpus = new Set<number>()
  for (const part of list.split(',')) {
    const [, from, to = from] = /^\s*(\d+)(?:-(\d+))?\s*$/.exec(part) ?? []
    const [first, last] = [Number(from), Number(to)]
    if (!(first <= last && last < CORES_MAX)) {
      throw new UsageError(`--cpu takes a list of cores such as 0,2-3, or all, not ${JSON.stringify(list)}`)
    }
    for (let cpu = first; cpu <= last; cpu++) cpus.add(cpu)
  }
  return [...cpus].sort((one, other) => one - other)
}

export async function placeThread(threadId: number | undefined, { cpu, priority }: Placement): Promise<void> {
  if (cpu !== undefined) {
    await runTool('--cpu', ['taskset', '-p', '-c', String(cpu)], threadId, {
      goal: `pin a thread to core ${cpu}`,
      nextStep: "Name a core that this process's cpuset allows. --cpu all takes those.",
    })
  }
  if (priority !== undefined) {
    await runTool('--priority', ['chrt', '-f', '-p', String(priority)], threadId, {
      goal: `give a thread real-time priority ${priority}`,
      nextStep: `It takes root, CAP_SYS_NICE or \`ulimit -r\` of at least ${priority}, and a control group with real-time budget.`,
    })
  }
}

async function runTool(
  flag: string,
  [tool, ...words]: string[],
  threadId: number | undefined,
  { goal, nextStep }: { goal: string; nextStep: string },
): Promise<void> {
  if (threadId === undefined) throw needsLinux(flag)
  const { execa } = await import('execa')
  const result = await execa(tool, [...words, String(threadId)], { reject: false, timeout: TOOL_TIMEOUT_MS })
  if (!result.failed) return
  if (systemCodeOf(result) === 'ENOENT') {
    throw new Failure(`${flag} needs ${tool}, which is not on the PATH`, {
      code: 'tool_missing',
      nextStep: 'Install util-linux.',
    })
  }
  const reason = (result.stderr || result.shortMessage)?.split('\n')[0]
  throw new Failure(`Cannot ${goal}: ${reason}`, { code: 'placement_refused', nextStep })
}

function needsLinux(flag: string): Failure {
  return new Failure(`${flag} needs Linux, with /proc mounted`, { code: 'unsupported' })
}
