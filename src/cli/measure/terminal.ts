import { type Check, contextFacts, distributionTable, type Fact, type Summary } from '../../measure/report/summary.js'
import { alignColumns, histogramLines } from '../../measure/report/plots.js'
import { escapeLine } from '../../text/escape.js'
import type { Output } from '../ui/output.js'

const HISTOGRAM_WIDTH_MIN = 20

/** A result for a person: where it ran, the figures, the histogram, then the checks and the conclusion. */
export function renderSummary(out: Output, summary: Summary): string {
  const { style } = out
  const table = (rows: string[][]): string[] => {
    if (rows.length === 0) return []
    const [heading, ...lines] = alignColumns(rows.map((row) => row.map(escapeLine)))
    return [style.bold(heading), ...lines]
  }
  const blocks = [
    [style.bold(escapeLine(summary.title)), ...factLines(contextFacts(summary.record)).map((line) => style.dim(line))],
    factLines(summary.figures),
    table(distributionTable(summary)),
    ...sideBySide(summary.series, out.columns).map((series) =>
      histogramLines(series, out.columns).map((line) => line.replace(/[█-▏]+/g, (bar) => style.cyan(bar))),
    ),
    ...summary.tables.filter(({ pageOnly }) => !pageOnly).map(({ title, rows }) => [`${title}:`, ...table(rows)]),
    summary.checks.flatMap((check) => checkLines(out, check)),
    summary.nextStep ? [`Next: ${summary.nextStep}`] : [],
    summary.conclusion ? [summary.conclusion] : [],
  ]
  return blocks
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join('\n'))
    .join('\n\n')
}

/** As many histograms in a row as can be read. */
function sideBySide(series: Summary['series'], columns: number): Summary['series'][] {
  const across = Math.max(Math.floor(columns / HISTOGRAM_WIDTH_MIN), 1)
  return Array.from({ length: Math.ceil(series.length / across) }, (_, row) =>
    series.slice(row * across, (row + 1) * across),
  )
}

function factLines(facts: Fact[]): string[] {
  const width = Math.max(...facts.map(([label]) => label.length))
  return facts.map(([label, value]) => escapeLine(`${label.padEnd(width)}  ${value}`))
}

function checkLines({ style }: Output, { name, passed, detail, evidence, waived }: Check): string[] {
  const mark = passed ? style.green('pass') : waived ? style.yellow('waived') : style.red.bold('FAIL')
  const line = `${mark}  ${escapeLine(name)}${detail && `: ${escapeLine(detail)}`}`
  return [line, ...evidence.map((text) => `      ${escapeLine(text)}`)]
}
