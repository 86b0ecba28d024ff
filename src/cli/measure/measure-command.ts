import { accessSync, constants, statSync, writeFileSync } from 'node:fs'
import { dirname, resolve } from 'node:path'

import { Flags, type Interfaces } from '@oclif/core'

import { ExitCode, Failure, messageOf, UsageError } from '../../failure.js'
import { readBaseline } from '../../measure/baseline.js'
import { Gates, type Metrics } from '../../measure/gates.js'
import type { MeasurementName, MeasurementRecord } from '../../measure/record.js'
import { renderCsv } from '../../measure/report/csv.js'
import { renderHtml } from '../../measure/report/html.js'
import { renderJunit } from '../../measure/report/junit.js'
import type { Summary } from '../../measure/report/summary.js'
import { looksLikeFlag } from '../argv.js'
import { ClientCommand } from '../client-command.js'
import { durationFlag } from '../flags.js'
import { RunProgress } from './run-progress.js'
import { renderSummary } from './terminal.js'

const STDOUT = '-'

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

export interface Measurement<Result> {
  name: MeasurementName
  metrics: Metrics<Result>
  run(progress: RunProgress): Promise<Result>
  summarize(result: Result): Summary
}

/** What `bench`, `stress` and `timer-lag` share: gates, baselines, progress and reports. */
export abstract class MeasureCommand extends ClientCommand {
  constructor(...[argv, ...rest]: ConstructorParameters<typeof ClientCommand>) {
    const isBareCsv = (word: string, next = '--x'): boolean =>
      word === '--csv' && (looksLikeFlag(next) || next === '--')
    super(
      argv.map((word, index) => (isBareCsv(word, argv[index + 1]) ? `--csv=${STDOUT}` : word)),
      ...rest,
    )
  }

  /** Whatever can be refused is refused before the run. */
  protected async measure<Result extends MeasurementRecord>(
    flags: MeasureFlags,
    measurement: Measurement<Result>,
  ): Promise<void> {
    const { out } = this
    const baseline = flags.baseline === undefined ? undefined : readBaseline<Result>(flags.baseline, measurement.name)
    const gates = new Gates(flags.gate ?? [], measurement.metrics, baseline)
    const reports = wantedReports(flags)
    const printed = reports.filter(({ path }) => path === STDOUT)
    if (printed.length + Number(out.json) > 1) {
      throw new UsageError(
        'Only one of --json, --csv, --junit and --report can go to stdout',
        'Give the others a file.',
      )
    }
    for (const { path } of reports) if (path !== STDOUT) checkWritable(path)

    const result = await measurement.run(new RunProgress(out, this.io, flags.progress))
    result.gates = gates.evaluate(result)
    result.baseline = gates.compare(result)
    const summary = measurement.summarize(result)
    const failed = summary.checks.filter(({ passed }) => !passed)

    for (const warning of result.warnings) out.warn(warning)
    if (printed.length > 0) out.write(printed[0].render(summary))
    else
      out.result({ ...result, error: result.failure && { code: 'run_failed', message: result.failure } }, () =>
        renderSummary(out, summary),
      )
    if (out.json || printed.length > 0) for (const { name, detail } of failed) out.status(`Failed: ${name}: ${detail}`)
    for (const { path, render } of reports) if (path !== STDOUT) writeReport(path, render(summary))
    if (result.failure) out.error(result.failure)
    this.exitCode = result.failure ? ExitCode.failed : failed.length > 0 ? ExitCode.gateFailed : ExitCode.done
  }
}

function wantedReports({ csv, junit, report }: MeasureFlags): { path: string; render: (summary: Summary) => string }[] {
  const renderers = [[csv, renderCsv] as const, [junit, renderJunit] as const, [report, renderHtml] as const]
  return renderers.flatMap(([path, render]) => (path === undefined ? [] : { path, render }))
}

export function unwritable(path: string, reason: string): Failure {
  return new Failure(`Cannot write ${path}: ${reason}`, { code: 'file_unwritable' })
}

export function checkWritable(path: string): void {
  const folder = dirname(resolve(path))
  try {
    const existing = statSync(resolve(path), { throwIfNoEntry: false })
    if (existing?.isDirectory()) throw new Error('it is a folder')
    if (!statSync(folder, { throwIfNoEntry: false })) throw new Error(`there is no folder ${folder}`)
    accessSync(existing ? path : folder, constants.W_OK)
  } catch (error) {
    throw unwritable(path, messageOf(error))
  }
}

function writeReport(path: string, text: string): void {
  try {
    writeFileSync(path, text)
  } catch (error) {
    throw unwritable(path, messageOf(error))
  }
}
