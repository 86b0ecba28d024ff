import { plural } from '../../text/format.js'
import type { Check } from '../report/summary.js'
import { formatAmount } from '../units.js'
import { CHECK_EXAMPLES_KEPT, type CheckExample, type ShownMessage, type Tally } from './tasks.js'

export interface CheckResult {
  check: string
  checked: number
  failures: number
  /** The first few. */
  examples: CheckExample[]
}

/** One result for each expression, over several clients. */
export function checkResults(checks: string[], tallies: Tally[]): CheckResult[] {
  const resultsOf = ({ checked, failuresByCheck }: Tally): CheckResult[] =>
    checks.map((check, index) => {
      const { count = 0, examples = [] } = failuresByCheck[index] ?? {}
      return { check, checked, failures: count, examples }
    })
  return tallies.map(resultsOf).reduce(addCheckResults)
}

export function addCheckResults(some: CheckResult[], others: CheckResult[]): CheckResult[] {
  return some.map(({ check, checked, failures, examples }, index) => ({
    check,
    checked: checked + others[index].checked,
    failures: failures + others[index].failures,
    examples: [...examples, ...others[index].examples].slice(0, CHECK_EXAMPLES_KEPT),
  }))
}

/** With a gate on `check_failures`, that gate decides how many are too many. */
export function expressionCheck({ check, checked, failures, examples }: CheckResult, isGated: boolean): Check {
  const name = `check ${check}`
  if (checked === 0) return { name, passed: false, detail: 'no message came to be checked', evidence: [] }
  if (failures === 0) return { name, passed: true, detail: plural(checked, 'message'), evidence: [] }
  const evidence = examples.flatMap(({ request, message }) =>
    request
      ? [`request ${request.subject} ${contents(request)}`, `  reply ${contents(message)}`]
      : `${message.subject} ${contents(message)}`,
  )
  const detail = `${formatAmount(failures)} of ${plural(checked, 'message')} failed it`
  return { name, passed: false, detail, evidence, waived: isGated }
}

function contents({ headers, body, size }: ShownMessage): string {
  const fields = headers.map(([name, value]) => `[${name}: ${value}] `).join('')
  return fields + (body || `(${plural(size, 'byte')})`)
}
