/** In the order of Nagios's exit codes. */
export const CHECK_STATUSES = ['OK', 'WARNING', 'CRITICAL', 'UNKNOWN'] as const
export type CheckStatus = (typeof CHECK_STATUSES)[number]

export interface Metric {
  name: string
  value: number
  unit?: 's' | 'B' | '%'
  warn?: number
  critical?: number
  /** Whether the thresholds are floors. */
  alarmsBelow?: boolean
}

/** What one health check has found so far. */
export class Check {
  readonly findings: { status: CheckStatus; message: string }[] = []
  readonly metrics: Metric[] = []

  get status(): CheckStatus {
    const worstFirst = ['CRITICAL', 'UNKNOWN', 'WARNING'] as const
    return worstFirst.find((status) => this.findings.some((finding) => finding.status === status)) ?? 'OK'
  }

  note(status: CheckStatus, message: string): void {
    this.findings.push({ status, message })
  }

  /** Records a figure, and notes `words` if it has reached a threshold, or `always`. */
  measure(metric: Metric, words: string, { always = false } = {}): void {
    const { value, warn, critical, alarmsBelow } = metric
    const reaches = (threshold: number | undefined): boolean =>
      threshold !== undefined && (alarmsBelow ? value <= threshold : value >= threshold)
    this.metrics.push(metric)
    const status = reaches(critical) ? 'CRITICAL' : reaches(warn) ? 'WARNING' : 'OK'
    if (status !== 'OK' || always) this.note(status, words)
  }
}

/** As in natscli, a critical threshold below the warning one makes both floors. */
export function eitherWay(
  warn: number | undefined,
  critical: number | undefined,
): Pick<Metric, 'warn' | 'critical' | 'alarmsBelow'> {
  return { warn, critical, alarmsBelow: warn !== undefined && critical !== undefined && critical < warn }
}

export function seconds(durationMs: number | undefined): number | undefined {
  return durationMs ? durationMs / 1000 : undefined
}

/** Without separators, since commas part the findings. */
export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`
}
