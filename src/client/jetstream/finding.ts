/**
 * - `stuck`: nothing moves until somebody acts.
 * - `warning`: it works, and is likely to surprise or to stop.
 * - `unknown`: the API cannot tell.
 * - `ok`: the plain state of things.
 */
export type Severity = 'stuck' | 'warning' | 'unknown' | 'ok'

export interface Finding {
  /** For scripts; never reworded. */
  code: string
  severity: Severity
  /** A few words, for a table cell. */
  title: string
  message: string
  /** The command that fixes it, or that shows what the API would not. */
  fix: string
}

/** Worst first. */
export const SEVERITIES: Severity[] = ['stuck', 'warning', 'unknown', 'ok']

export function worstFirst(findings: Finding[]): Finding[] {
  return findings.toSorted((one, other) => SEVERITIES.indexOf(one.severity) - SEVERITIES.indexOf(other.severity))
}
