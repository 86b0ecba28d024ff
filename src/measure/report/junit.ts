import { markup, type Markup } from './markup.js'
import { type Check, contextFacts, distributionTable, failedChecks, RUNS_TO_ITS_END, type Summary } from './summary.js'

/** One test case for the run itself, and one for each gate and invariant. */
export function renderJunit(summary: Summary): string {
  const { record, title, figures } = summary
  const { failure, failure_evidence: evidence = [] } = record
  const ran: Check = { name: RUNS_TO_ITS_END, passed: !failure, detail: failure ?? '', evidence }
  const checks = summary.checks.some(({ name }) => name === ran.name) ? summary.checks : [ran, ...summary.checks]
  const failures = failedChecks({ checks }).length
  const seconds = (record.duration_ns / 1e9).toFixed(3)
  const counts = markup`tests="${checks.length}" failures="${failures}" errors="0" time="${seconds}"`
  const output = [...distributionTable(summary).map((row) => row.join('\t')), ...record.warnings].join('\n')
  const properties = [...figures, ...contextFacts(record)].map(
    ([name, value]) => markup`      <property name="${name}" value="${value}"/>\n`,
  )
  const cases = checks.map((check) =>
    testCase(`midge.${record.measurement}`, check, check === ran && record.interrupted),
  )
  return markup`<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="midge" ${counts}>
  <testsuite name="${title}" ${counts} timestamp="${record.started_at.slice(0, 19)}" hostname="${record.host.hostname}">
    <properties>
${properties}    </properties>
${cases}    <system-out>${output}</system-out>
  </testsuite>
</testsuites>
`.text
}

function testCase(className: string, { name, passed, detail, evidence, waived }: Check, interrupted: boolean): Markup {
  const text = [detail, ...evidence].join('\n')
  const unmet = waived
    ? markup`<skipped message="waived: ${detail}">${text}</skipped>`
    : markup`<failure message="${detail}">${text}</failure>`
  const outcome = passed ? interrupted && markup`<skipped message="interrupted"/>` : unmet
  return markup`    <testcase classname="${className}" name="${name}">${outcome}</testcase>\n`
}
