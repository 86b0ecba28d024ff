import { ExitCode } from '../failure.js'
import { baselineWarnings } from './baseline.js'
import { gatedMetric, Gates } from './gates.js'
import type { Metrics } from './metrics.js'
import type { MeasurementRecord } from './record.js'
import { type Check, failedChecks, RUNS_TO_ITS_END, type Shortfall, type Summary } from './report/summary.js'
import { formatAmount, formatNs, formatPercent } from './units.js'

/** How much of its work a run may leave undone in any one way, unless a gate sets another limit. */
const SHORTFALL_SHARE_MAX = 0.01

/** What the judge needs to know about a kind of measurement. */
export interface Rules<Result> {
  metrics: Metrics<Result>
  /** Its checks are the gates and whatever else the measurement checks, such as invariants. */
  summarize(result: Result): Summary
  /** The run has no planned count or duration, so Ctrl-C is its proper end. */
  isOpenEnded?: boolean
}

/**
 * The one place that decides whether a run passed. A run with anything to check passes only if it also did its work,
 * since gates hold all too easily on a run that stopped early or sent little.
 */
export class Judge<Result extends MeasurementRecord> {
  private readonly gates: Gates<Result>

  constructor(
    private readonly rules: Rules<Result>,
    gates: string[],
    private readonly baseline?: Partial<Result>,
  ) {
    this.gates = new Gates(gates, rules.metrics, baseline)
  }

  /** Writes the outcome into the result, and returns what every report of it is drawn from. */
  judge(result: Result): Summary {
    result.gates = this.gates.evaluate(result)
    result.baseline = this.gates.compare(result)
    if (this.baseline) result.warnings = [...new Set([...result.warnings, ...baselineWarnings(this.baseline, result)])]
    const summary = this.rules.summarize(result)
    const isJudged = summary.checks.length > 0
    return conclude({ ...summary, checks: [...(isJudged ? this.undoneWork(summary) : []), ...summary.checks] })
  }

  private undoneWork({ record, shortfalls = [] }: Summary): Check[] {
    if (record.failure) return []
    const wasCutShort = record.interrupted && !this.rules.isOpenEnded
    const cause = wasCutShort ? `it was interrupted after ${formatNs(record.duration_ns)}` : record.ended_early
    if (cause) return [{ name: RUNS_TO_ITS_END, passed: false, detail: cause, evidence: [] }]
    const gated = record.gates.map(({ gate }) => gatedMetric(gate))
    return shortfalls
      .filter(({ count, of, metrics }) => count > of * SHORTFALL_SHARE_MAX && !metrics.some((it) => gated.includes(it)))
      .map(shortfallCheck)
      .filter(({ name }, index, checks) => checks.findIndex((check) => check.name === name) === index)
  }
}

/** Makes the record and the rows agree with the checks. */
export function conclude(summary: Summary): Summary {
  const { record } = summary
  record.failed_checks = failedChecks(summary).map(({ name, detail }) => ({ name, detail }))
  const passed = (record.passed = !record.failure && record.failed_checks.length === 0)
  const cause = causeOf(record)
  return { ...summary, rows: summary.rows.map((row) => ({ ...row, passed, cause })) }
}

export function exitCodeOf({ failure, passed }: MeasurementRecord): number {
  return failure ? ExitCode.failed : passed ? ExitCode.done : ExitCode.gateFailed
}

function shortfallCheck({ metrics: [metric], count, of, what, cause }: Shortfall): Check {
  return {
    name: `at most ${formatPercent(SHORTFALL_SHARE_MAX)} ${metric}`,
    passed: false,
    detail: `${formatAmount(count)} of ${formatAmount(of)} ${what}${cause ? ` (${cause})` : ''}`,
    evidence: [`A gate on ${metric} would replace this limit.`],
  }
}

/** Why a run did not pass, in one line. */
export function causeOf({ failure, failed_checks }: Pick<MeasurementRecord, 'failure' | 'failed_checks'>): string {
  return failure ?? failed_checks.map(({ name, detail }) => `${name}: ${detail}`).join('; ')
}
