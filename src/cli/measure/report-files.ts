import { accessSync, constants, lstatSync, statSync, writeFileSync } from 'node:fs'
import { dirname, resolve } from 'node:path'

import { Failure, messageOf, UsageError } from '../../failure.js'
import { renderCsv } from '../../measure/report/csv.js'
import { renderHtml } from '../../measure/report/html.js'
import { renderJunit } from '../../measure/report/junit.js'
import { renderPercentiles } from '../../measure/report/percentiles.js'
import type { Summary } from '../../measure/report/summary.js'

export const STDOUT = '-'

type Render = (summary: Summary) => string

/** The reports that the flags ask for. A path that cannot be written is refused before the run. */
export class ReportFiles {
  /** The report that takes the place of the usual output, if any. */
  readonly printed: Render | undefined
  private readonly files: { path: string; render: Render }[]

  constructor(
    { csv, junit, report, histogram }: Partial<Record<'csv' | 'junit' | 'report' | 'histogram', string>>,
    printsJson: boolean,
  ) {
    const renderers = [
      [csv, renderCsv],
      [junit, renderJunit],
      [report, renderHtml],
      [histogram, renderPercentiles],
    ] as const
    const wanted = renderers.flatMap(([path, render]) => (path === undefined ? [] : { path, render }))
    this.files = wanted.filter(({ path }) => path !== STDOUT)
    this.printed = wanted.find(({ path }) => path === STDOUT)?.render
    const paths = Object.entries({ json: printsJson && STDOUT, csv, junit, report, histogram })
    const toStdout = paths.filter(([, path]) => path === STDOUT).map(([flag]) => `--${flag}`)
    if (toStdout.length > 1) {
      throw new UsageError(`Only one of ${toStdout.join(', ')} can go to stdout`, 'Give the others a file.')
    }
    for (const { path } of this.files) checkWritable(path)
  }

  write(summary: Summary): void {
    for (const { path, render } of this.files) writeReport(path, render(summary))
  }

  /** Overwrites what an earlier run left, so that its pass does not stand for a run that is killed. */
  replaceEarlier(summarize: () => Summary): void {
    for (const { path, render } of this.files) {
      if (lstatSync(path, { throwIfNoEntry: false })?.isFile()) writeReport(path, render(summarize()))
    }
  }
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
