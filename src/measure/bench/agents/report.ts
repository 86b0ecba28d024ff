import type { Distribution } from '../../histogram.js'
import type { Summary } from '../../report/summary.js'
import { formatAmount, formatNs } from '../../units.js'

export interface AgentResult {
  name: string
  server: string
  clients: number
  sent: number
  received: number
  errors: number
  timeouts: number
  latency_ns: Distribution | null
  /** From the first message of the run to its own first. */
  started_after_ns: number | null
  /** How far its clock is ahead of the coordinator's. That is taken out of every latency, to within the error. */
  clock_offset_ns: number
  clock_error_ns: number
  failure?: string
}

export function agentTables(agents: AgentResult[] | undefined): Summary['tables'] {
  if (!agents) return []
  const rows = agents.map(({ name, failure, sent, received, errors, latency_ns, clock_offset_ns, clock_error_ns }) => [
    failure ? `${name} (failed)` : name,
    ...[sent, received, errors].map(formatAmount),
    ...[latency_ns?.p50, latency_ns?.p99].map(formatNs),
    `${formatNs(clock_offset_ns)} ± ${formatNs(clock_error_ns)}`,
  ])
  return [{ title: 'Agents', rows: [['Agent', 'sent', 'received', 'errors', 'p50', 'p99', 'clock'], ...rows] }]
}

/** A round trip is timed by one clock, but the way from a publisher to a subscriber by two. */
export function clockWarnings(agents: AgentResult[], latency: Distribution | null): string[] {
  const [worst = 0, second = 0] = agents.map((agent) => agent.clock_error_ns).sort((one, other) => other - one)
  if (!latency || agents.length < 2 || worst + second < latency.p50 / 10) return []
  return [`The agents' clocks agree only to within ${formatNs(worst + second)}, and so does the latency between them.`]
}
