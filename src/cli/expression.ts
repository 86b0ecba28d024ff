// natscli's --expression and --filter: the part of the expr language that conditions are written in.
import { Flags, type Interfaces } from '@oclif/core'
import type jsep from 'jsep'

import { messageOf, UsageError } from '../failure.js'
import { didYouMean } from '../files/nearest.js'
import { parsePattern } from './monitor/pattern-flag.js'

const LENGTH_MAX = 2000
const HINT = `Write a condition such as: state.messages < 10 && config.name matches "^ORD"`

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- values of any JSON type, which the operators check
type Value = any
type Scope = Record<string, unknown>
type Step = (scope: Scope) => Value

/** The API leaves out what is zero, empty or false, so an absent value counts as that of its partner's type. */
function withZero(value: Value, partner: Value): Value {
  return value ?? ({ number: 0, string: '', boolean: false } as Scope)[typeof partner] ?? null
}

function alike(operation: (left: Value, right: Value) => Value): (left: Value, right: Value) => Value {
  return (left, right) => {
    const [one, other] = [withZero(left, right), withZero(right, left)]
    if (one === null || other === null || typeof one === typeof other) return operation(one, other)
    throw new UsageError(`A ${typeof one} cannot be set against a ${typeof other}`)
  }
}

const text = (value: Value): string => String(value ?? '')
const holds = (whole: Value, part: Value): boolean =>
  Array.isArray(whole) ? whole.includes(part) : typeof whole === 'object' && Object.hasOwn(whole ?? {}, part)

const OPERATORS: Record<string, (left: Value, right: Value) => Value> = {
  '==': alike((left, right) => left === right),
  '!=': alike((left, right) => left !== right),
  '<': alike((left, right) => left < right),
  '<=': alike((left, right) => left <= right),
  '>': alike((left, right) => left > right),
  '>=': alike((left, right) => left >= right),
  '+': alike((left, right) => left + right),
  '-': alike((left, right) => left - right),
  '*': alike((left, right) => left * right),
  '/': alike((left, right) => left / right),
  '%': alike((left, right) => left % right),
  in: (left, right) => holds(right, left),
  matches: (left, right) => parsePattern(text(right)).test(text(left)),
  contains: (left, right) => (Array.isArray(left) ? left : text(left)).includes(right),
  startsWith: (left, right) => text(left).startsWith(right),
  endsWith: (left, right) => text(left).endsWith(right),
}

const FUNCTIONS: Record<string, (value: Value) => Value> = {
  lower: (value) => text(value).toLowerCase(),
  upper: (value) => text(value).toUpperCase(),
  len: (value) => (typeof value === 'string' ? value.length : Object.keys(value ?? {}).length),
}

/** A condition over JSON values, which `roots` name. */
export class Condition {
  private readonly step: Step
  /** Each field that was asked for, and whether anything had it. */
  private readonly fields = new Map<string, boolean>()

  constructor(
    tree: jsep.Expression,
    private readonly roots: string[],
  ) {
    this.step = this.compile(tree)
  }

  holdsFor(scope: Scope): boolean {
    try {
      const result = this.step(scope) ?? false
      if (typeof result === 'boolean') return result
      throw new UsageError(`It gives a ${typeof result}, not true or false`)
    } catch (error) {
      throw new UsageError(`The expression failed. ${messageOf(error)}`, HINT)
    }
  }

  /** A misspelt field looks like an absent one, so the user is told of those that nothing had. */
  get warnings(): string[] {
    const absent = [...this.fields].filter(([, wasFound]) => !wasFound).map(([name]) => name)
    return absent.length > 0 ? [`Nothing has a field named ${absent.join(' or ')}, so it counts as empty`] : []
  }

  private compile(expression: jsep.Expression): Step {
    const node = expression as jsep.CoreExpression
    switch (node.type) {
      case 'Literal':
        return () => node.value
      case 'Identifier':
        if (this.roots.includes(node.name)) return (scope) => scope[node.name]
        throw new UsageError(
          `"${node.name}" is none of ${this.roots.join(', ')}. ${didYouMean(node.name, this.roots) ?? ''}`.trim(),
        )
      case 'ArrayExpression': {
        const items = node.elements.map((item) => this.compile(item as jsep.Expression))
        return (scope) => items.map((item) => item(scope))
      }
      case 'MemberExpression': {
        const holder = this.compile(node.object)
        const key = node.computed ? this.compile(node.property) : () => node.property.name
        return (scope) => this.field(holder(scope), text(key(scope)))
      }
      case 'UnaryExpression': {
        const operand = this.compile(node.argument)
        if (node.operator === '-') return (scope) => -(operand(scope) ?? 0)
        if (node.operator === '!' || node.operator === 'not') return (scope) => !operand(scope)
        break
      }
      case 'BinaryExpression': {
        const [left, right] = [this.compile(node.left), this.compile(node.right)]
        if (node.operator === '&&' || node.operator === 'and') return (scope) => Boolean(left(scope) && right(scope))
        if (node.operator === '||' || node.operator === 'or') return (scope) => Boolean(left(scope) || right(scope))
        const operation = OPERATORS[node.operator.replace('not ', '')]
        if (!operation) throw new UsageError(`there is no operator ${node.operator}`)
        if (node.operator.startsWith('not ')) return (scope) => !operation(left(scope), right(scope))
        return (scope) => operation(left(scope), right(scope))
      }
      case 'CallExpression': {
        const name = text(node.callee.name)
        if (!Object.hasOwn(FUNCTIONS, name) || node.arguments.length !== 1)
          throw new UsageError(`the functions are ${Object.keys(FUNCTIONS).join(', ')}, each of one value`)
        const argument = this.compile(node.arguments[0])
        return (scope) => FUNCTIONS[name](argument(scope))
      }
    }
    throw new UsageError(`it is not one condition. ${HINT}`)
  }

  private field(holder: Value, name: string): Value {
    const isThere = typeof holder === 'object' && holder !== null && Object.hasOwn(holder, name)
    this.fields.set(name, isThere || (this.fields.get(name) ?? false))
    return isThere ? holder[name] : undefined
  }
}

export async function parseCondition(source: string, roots: string[]): Promise<Condition> {
  if (source.length > LENGTH_MAX) throw new UsageError(`it may have ${LENGTH_MAX} characters`)
  const { default: parse } = await import('jsep')
  for (const word of ['in', 'matches', 'contains', 'startsWith', 'endsWith']) {
    parse.addBinaryOp(word, 7)
    parse.addBinaryOp(`not ${word}`, 7)
  }
  parse.addBinaryOp('or', 1)
  parse.addBinaryOp('and', 2)
  parse.addUnaryOp('not')
  parse.addLiteral('nil', null)
  return new Condition(parse(source), roots)
}

export function conditionFlag(roots: string[]): Interfaces.OptionFlag<Condition | undefined> {
  return Flags.custom<Condition>({ parse: (source) => parseCondition(source, roots) })({
    summary: `Only those for which this holds; it may use ${roots.slice(0, 3).join(', ')}`,
    helpValue: 'CONDITION',
  })
}
