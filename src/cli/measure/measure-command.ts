import { Flags, type Interfaces } from '@oclif/core'

import { ExitCode } from '../../failure.js'
import { readBaseline, type Work } from '../../measure/baseline.js'
import { conclude, exitCodeOf, Judge, type Rules } from '../../measure/judge.js'
import { type MeasurementName, type MeasurementRecord, openRecord } from '../../measure/record.js'
import { failedChecks, type Summary } from '../../measure/report/summary.js'
import { looksLikeFlag } from '../argv.js'
import { ClientCommand } from '../client-command.js'
import { durationFlag } from '../flags.js'
import { reportFailure, toFailure } from '../report-failure.js'
import { ReportFiles, STDOUT } from './report-files.js'
import { RunProgress } from './run-progress.js'
import { renderSummary } from './terminal.js'

export const measureFlags = {
  duration: durationFlag({ summary: 'How long the run lasts', min: 1 }),
  gate: Flags.string({ summary: "Exit 3 unless this holds, such as 'p99<5ms'", helpValue: 'EXPR', multiple: true }),
  baseline: Flags.string({ summary: 'An earlier --json result, for gates such as rate>=90%', helpValue: 'FILE' }),
  csv: Flags.string({ summary: 'Write CSV; without a file, print it', helpValue: '[FILE]' }),
  junit: Flags.string({ summary: 'Write the gates as JUnit XML', helpValue: 'FILE' }),
  report: Flags.string({ summary: 'Write a self-contained HTML page', helpValue: 'FILE' }),
  progress: Flags.boolean({ summary: 'Show progress on stderr', allowNo: true, default: true }),
}

export type MeasureFlags = Interfaces.InferredFlags<typeof measureFlags>

export interface Measurement<Result extends MeasurementRecord> extends Rules<Result> {
  /** A baseline must be of the same. */
  work?: Work
  /** The columns of its CSV, so that a run which measured nothing has them too. */
  columns?: string[]
  /** The judge is for a run that is made of several. */
  run(progress: RunProgress, judge: Judge<Result>): Promise<Result>
  /** Adds its own view of the two runs to the reports. The outcome is settled by then. */
  compare?(summary: Summary, result: Result, baseline: Partial<Result>): Summary
}

type Unmeasured = Pick<Measurement<never>, 'work' | 'columns'>

/** What `bench`, `stress` and `timer-lag` share: gates, baselines, progress and reports. */
export abstract class MeasureCommand extends ClientCommand {
  protected abstract readonly measurement: MeasurementName

  constructor(...[argv, ...rest]: ConstructorParameters<typeof ClientCommand>) {
    const isBareCsv = (word: string, next = '--x'): boolean =>
      word === '--csv' && (looksLikeFlag(next) || next === '--')
    // What follows `--` is a worker's own command line.
    const ownCount = argv.includes('--') ? argv.indexOf('--') : argv.length
    super(
      argv.map((word, index) => (index < ownCount && isBareCsv(word, argv[index + 1]) ? `--csv=${STDOUT}` : word)),
      ...rest,
    )
  }

  /** Call it as soon as the flags are read. A run that is then refused or killed leaves no earlier pass behind. */
  protected withdrawEarlierReports(flags: MeasureFlags, known: Unmeasured): void {
    const reports = new ReportFiles(flags, this.out.json)
    reports.replaceEarlier(() => unmeasured(this.measurement, known, 'The run did not get to its end'))
  }

  /** Whatever can be refused is refused before the run. */
  protected async measure<Result extends MeasurementRecord>(
    flags: MeasureFlags,
    measurement: Measurement<Result>,
  ): Promise<void> {
    const { work } = measurement
    const name = this.measurement
    const reports = new ReportFiles(flags, this.out.json)
    let summary: Summary
    try {
      const baseline = flags.baseline === undefined ? undefined : readBaseline<Result>(flags.baseline, name, work)
      const judge = new Judge(measurement, flags.gate ?? [], baseline)
      const result = await measurement.run(new RunProgress(this.out, this.io, flags.progress), judge)
      summary = judge.judge(result)
      if (baseline) summary = measurement.compare?.(summary, result, baseline) ?? summary
    } catch (error) {
      const failure = toFailure(error)
      summary = unmeasured(name, measurement, failure.message)
      reports.write(summary)
      if (failure.exitCode !== ExitCode.failed) throw error
      if (reports.printed) this.out.write(reports.printed(summary))
      this.exitCode = reportFailure(this.out, error, { trace: this.globals.trace ?? false, beside: summary.record })
      return
    }
    this.print(summary, reports)
    reports.write(summary)
    this.exitCode = exitCodeOf(summary.record)
  }

  private print(summary: Summary, { printed }: ReportFiles): void {
    const { out } = this
    const { record } = summary
    const error = record.failure && { code: 'run_failed', message: record.failure }
    for (const warning of record.warnings) out.warn(warning)
    if (printed) out.write(printed(summary))
    else out.result({ ...record, error }, () => renderSummary(out, summary))
    if (out.json || printed)
      for (const { name, detail } of failedChecks(summary)) out.status(`Failed: ${name}: ${detail}`)
    if (record.failure) out.error(record.failure, record.failure_evidence?.join('\n'))
  }
}

/** What the reports say about a run that has no figures. */
function unmeasured(name: MeasurementName, { work, columns = [] }: Unmeasured, failure: string): Summary {
  const record = openRecord(name, {})({ elapsedMs: 0, interrupted: false, failure, warnings: [] })
  const row = { ...Object.fromEntries(columns.map((column) => [column, null])), started_at: record.started_at, ...work }
  const nothing = { figures: [], quantity: '', rateLabel: '', series: [], checks: [], tables: [] }
  return conclude({ ...nothing, title: ['midge', name, ...Object.values(work ?? {})].join(' '), record, rows: [row] })
}
