import { escapeLine } from './escape.js'

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[{[]\s*[}\]]|[{}[\],:]|[^\s{}[\],:]+/g
const INDENT = '  '
/** Beyond these the indented form is of no use to a reader, and deep nesting would square its size. */
const LENGTH_MAX = 2 ** 20
const NESTING_MAX = 40

export interface JsonToken {
  kind: 'key' | 'string' | 'literal' | 'plain'
  /** Harmless to a terminal. */
  text: string
}

/**
 * The indented lines of a JSON object or array, or undefined for any other text. Only the space between tokens changes,
 * so that numbers keep their digits, and keys their order and their repeats.
 */
export function layOutJson(text: string): JsonToken[][] | undefined {
  if (text.length > LENGTH_MAX || !/^\s*[{[]/.test(text)) return undefined
  try {
    JSON.parse(text)
  } catch {
    return undefined
  }
  const lines: JsonToken[][] = [[]]
  let depth = 0
  const add = (kind: JsonToken['kind'], token: string): unknown => lines[lines.length - 1].push({ kind, text: token })
  const breakLine = (): unknown => lines.push([{ kind: 'plain', text: INDENT.repeat(depth) }])
  const tokens = text.match(TOKEN) ?? []
  for (const [index, token] of tokens.entries()) {
    if (token === '}' || token === ']') {
      depth--
      breakLine()
    }
    if (token[0] === '"') add(tokens[index + 1] === ':' ? 'key' : 'string', escapeLine(token))
    else if (/^[{}[\],:]/.test(token)) add('plain', token === ':' ? ': ' : token.replace(/\s/g, ''))
    else add('literal', token)
    if ((token === '{' || token === '[') && ++depth > NESTING_MAX) return undefined
    if (token === '{' || token === '[' || token === ',') breakLine()
  }
  return lines
}
