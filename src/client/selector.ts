import { messageOf, UsageError } from '../failure.js'
import { toJson } from '../text/escape.js'
import type { BodyCodec } from './bodies/codec.js'
import { compileExpression, type ExpressionInput, textOf } from './expression.js'

export type Selector = (message: ExpressionInput) => boolean

export interface Criteria {
  /** JMESPath expressions, all of which must hold. */
  where?: string[]
  /** A regular expression, tried on the body's text. With a codec that is the decoded value as one line of JSON. */
  grep?: string
  ignoreCase?: boolean
  codec?: BodyCodec
  /** Told of a body that the codec cannot read. It is then null to an expression, and its own bytes to `grep`. */
  onUndecodable?: (problem: string) => void
}

/** Undefined if the criteria leave nothing out. */
export async function compileSelector(criteria: Criteria): Promise<Selector | undefined> {
  const { where = [], grep, codec, onUndecodable } = criteria
  const decode =
    codec &&
    ((data: Uint8Array): unknown => {
      const { body, problem } = codec.decode(data)
      if (problem) onUndecodable?.(problem)
      return body
    })
  const tests: Selector[] = []
  if (grep !== undefined) {
    const pattern = compilePattern(grep, criteria.ignoreCase)
    tests.push(({ data }) => {
      const body = decode?.(data)
      return pattern.test(body === undefined ? textOf(data) : toJson(body))
    })
  }
  for (const text of where) tests.push((await compileExpression(text, decode)).holds)
  return tests.length > 1 ? (message) => tests.every((test) => test(message)) : tests[0]
}

function compilePattern(text: string, ignoreCase = false): RegExp {
  try {
    return new RegExp(text, ignoreCase ? 'im' : 'm')
  } catch (error) {
    throw new UsageError(messageOf(error), 'To find a sign such as ( or [ itself, put \\ before it.')
  }
}
