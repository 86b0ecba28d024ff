import type { JSONValue } from '@jmespath-community/jmespath'

import { messageOf, UsageError } from '../failure.js'
import { didYouMean } from '../files/nearest.js'
import { asBuffer } from '../protocol/bytes.js'
import type { HeaderFields } from '../protocol/headers.js'

const FIELDS = ['subject', 'headers', 'body', 'size', 'seq', 'time']
const LITERALS =
  "Text goes in single quotes, and a number or true in backticks: body.status=='ok' && body.total > `100`"
/** Both sides of these see the same value. The right side of any other sees what its left side gave. */
const SYMMETRIC_NODES = ['Comparator', 'AndExpression', 'OrExpression', 'Arithmetic']
/** `@`, `$` and `*` may go through a message's keys, which the lazy form does not own. */
const WHOLE_MESSAGE_NODES = /"type":"(Current|Root|ValueProjection)"/
const JSON_START = /^\s*[-\d"[{tfn]/

export interface ExpressionInput {
  subject: string
  headers: HeaderFields
  data: Uint8Array
  seq?: number
  /** RFC 3339. */
  time?: string
}

/** A JMESPath expression over one message, as `{ subject, headers, body, size, seq, time }`. */
export interface MessageExpression {
  readonly text: string
  /** Throws if a function is given the wrong type, as `length(body.missing)` is. */
  evaluate(message: ExpressionInput): JSONValue
  /** Whether the value is true as JMESPath has it: not null, false or empty. An error is not. */
  holds(message: ExpressionInput): boolean
}

type Node = { type: string; name?: string; left?: Node; right?: Node; value?: unknown }

/** `decode` gives a message's `body`, and is called only if the expression reads it. */
export async function compileExpression(
  text: string,
  decode: (data: Uint8Array) => unknown = jsonOrText,
): Promise<MessageExpression> {
  const { compile, isRegistered, TreeInterpreter } = await import('@jmespath-community/jmespath')
  let tree: ReturnType<typeof compile>
  try {
    tree = compile(text)
  } catch (error) {
    throw new UsageError(`${text} is not a JMESPath expression: ${messageOf(error)}`, LITERALS)
  }
  checkNames(tree as Node, true, { text, isRegistered })
  const seesWhole = WHOLE_MESSAGE_NODES.test(JSON.stringify(tree))
  const evaluate = (message: ExpressionInput): JSONValue => {
    const document = new MessageDocument(message, decode)
    return TreeInterpreter.search(tree, (seesWhole ? document.whole() : document) as unknown as JSONValue)
  }
  const needed = decode === jsonOrText ? neededText(tree as Node) : undefined
  const holds = (message: ExpressionInput): boolean => {
    if (needed !== undefined && !maySpell(textOf(message.data), needed)) return false
    try {
      const value = evaluate(message)
      return typeof value === 'object' ? Object.keys(value ?? {}).length > 0 : value !== false && value !== ''
    } catch {
      return false
    }
  }
  return { text, evaluate, holds }
}

export const textOf = (data: Uint8Array): string => (Buffer.isBuffer(data) ? data : asBuffer(data)).toString()

function jsonOrText(data: Uint8Array): unknown {
  const text = textOf(data)
  try {
    // A throw costs ten times a parse.
    return JSON_START.test(text) ? JSON.parse(text) : text
  } catch {
    return text
  }
}

/** A text without which a JSON body cannot match, as `failed` for `body.status=='failed'`. It saves parsing most. */
function neededText({ type, name, left, right }: Node): string | undefined {
  if (!left || !right) return undefined
  if (type === 'AndExpression') return neededText(left) ?? neededText(right)
  const isInBody = (node: Node | undefined): boolean =>
    node?.type === 'Subexpression'
      ? node.right?.type === 'Field' && isInBody(node.left)
      : node?.type === 'Field' && node.name === 'body'
  const isEquality = type === 'Comparator' && name === 'EQ' && isInBody(left) && right.type === 'Literal'
  return isEquality && typeof right.value === 'string' ? right.value : undefined
}

/** JSON may spell any character with a backslash. */
const maySpell = (json: string, text: string): boolean => json.includes(text) || json.includes('\\')

/** Works out only the fields that an expression reads. */
class MessageDocument {
  private decoded: unknown

  constructor(
    private readonly message: ExpressionInput,
    private readonly decode: (data: Uint8Array) => unknown,
  ) {}

  get subject(): string {
    return this.message.subject
  }

  get headers(): Record<string, string> {
    // Reversed, so that the first value of a name is the one that stays.
    return Object.fromEntries(this.message.headers.toReversed())
  }

  get body(): unknown {
    return (this.decoded ??= this.decode(this.message.data) ?? null)
  }

  get size(): number {
    return this.message.data.length
  }

  get seq(): number | null {
    return this.message.seq ?? null
  }

  get time(): string | null {
    return this.message.time ?? null
  }

  whole(): object {
    const { subject, headers, body, size, seq, time } = this
    return { subject, headers, body, size, seq, time }
  }
}

/** A name that a message lacks is null, so `body.status==ok` would quietly hold for any body without a status. */
function checkNames(
  node: Node,
  seesMessage: boolean,
  context: { text: string; isRegistered(name: string): boolean },
): void {
  const { type, name = '' } = node
  if (type === 'Literal') return
  if (type === 'Function' && !context.isRegistered(name))
    throw new UsageError(`In ${context.text}, JMESPath has no function ${name}()`)
  if (type === 'Field' && seesMessage && !FIELDS.includes(name)) {
    const nextStep = didYouMean(name, FIELDS) ?? `It has ${FIELDS.join(', ')}; so perhaps body.${name}. ${LITERALS}`
    throw new UsageError(`In ${context.text}, a message has no ${name}`, nextStep)
  }
  for (const [key, part] of Object.entries(node)) {
    const isAnotherValue =
      type === 'ExpressionReference' || (node.left && key !== 'left' && !SYMMETRIC_NODES.includes(type))
    for (const child of [part].flat()) {
      if (typeof child === 'object' && child !== null)
        checkNames(child as Node, seesMessage && !isAnotherValue, context)
    }
  }
}
