import type { ChalkInstance } from 'chalk'

import { CHECK_STATUSES, type Check } from '../../client/monitor/check.js'
import { prometheusSample } from '../../protocol/prometheus.js'
import { escapeLine } from '../../text/escape.js'

const STATUS_COLOURS = { OK: 'green', WARNING: 'yellow', CRITICAL: 'red', UNKNOWN: 'magenta' } as const

/** `kind` is the command's name, and `item` what it checked. */
export interface CheckResult {
  kind: string
  item: string
  check: Check
}

const figure = (value: number): string => String(Number(value.toFixed(6)))

export function checkData({ kind, item, check }: CheckResult): object {
  const metrics = check.metrics.map(({ name, value, unit, warn, critical }) => {
    const [suffix, scale] = unit === 's' ? ['_ns', 1e9] : ['', 1]
    const scaled = (amount: number | undefined): number | null =>
      amount === undefined ? null : Math.round(amount * scale)
    return { name: name + suffix, value: scaled(value), warn: scaled(warn), critical: scaled(critical) }
  })
  return { check: kind, item, status: check.status, findings: check.findings, metrics }
}

/** One line: the status, the findings with the worst first, and after a bar the performance data. */
export function nagiosLine({ kind, item, check }: CheckResult): string {
  const findings = check.findings.toSorted(
    (one, other) => Number(other.status === check.status) - Number(one.status === check.status),
  )
  const words = `${[kind, item].filter(Boolean).join(' ')}: ${findings.map(({ message }) => message).join(', ')}`
  const performance = check.metrics.map(({ name, value, unit = '', warn, critical, alarmsBelow }) => {
    // Nagios writes a floor as the range that is fine: "11:" alarms at 10 or fewer.
    const range = (threshold: number | undefined): string =>
      threshold === undefined ? '' : alarmsBelow ? `${threshold + 1}:` : figure(threshold)
    return `${name}=${figure(value)}${unit};${range(warn)};${range(critical)}`.replace(/;+$/, '')
  })
  return [`${check.status} ${escapeLine(words).replaceAll('|', '/')}`, performance.join(' ')]
    .filter(Boolean)
    .join(' | ')
}

export function checkText({ kind, item, check }: CheckResult, style: ChalkInstance): string {
  const findings = check.findings.map(
    ({ status, message }) => `  ${style[STATUS_COLOURS[status]](status.padEnd(8))}  ${escapeLine(message)}`,
  )
  return [
    `${escapeLine(`${kind} ${item}`.trim())}: ${style.bold[STATUS_COLOURS[check.status]](check.status)}`,
    ...findings,
  ].join('\n')
}

export function prometheusText({ kind, item, check }: CheckResult, namespace: string): string {
  const gauges = [{ name: 'status_code', value: CHECK_STATUSES.indexOf(check.status) }, ...check.metrics]
  return gauges
    .flatMap(({ name, value }) => [
      `# TYPE ${namespace}_${kind}_${name} gauge`,
      prometheusSample(`${namespace}_${kind}_${name}`, { item }, value),
    ])
    .join('\n')
}
