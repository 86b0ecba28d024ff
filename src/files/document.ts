import { messageOf } from '../failure.js'
import { parseExactJson, toInt64, widen } from '../protocol/api/exact-json.js'
import { invalidFile, type ReadOptions, readText } from './text.js'

const NESTING_MAX = 64
/** The YAML parser is slow enough that a larger file would look like a hang. */
export const YAML_LENGTH_MAX = 1024 * 1024

/** The value in a JSON or YAML file, not yet checked: pass it to `checkDocument`. */
export function readDocument(path: string, options?: ReadOptions): Promise<unknown> {
  return parseDocument(readText(path, options), path)
}

/** With `exact`, an integer that a double cannot hold is read as a bigint. */
export async function parseDocument(text: string, name: string, { exact = false } = {}): Promise<unknown> {
  if (text.trim() === '') throw invalidFile(name, 'it is empty')
  if (!isJson(text, name)) return refuseDeepNesting(await parseYaml(text, name, exact), name)
  const value = parseJson(text, name)
  return exact ? widen(parseExactJson(text)) : value
}

function isJson(text: string, name: string): boolean {
  return /\.json$/i.test(name) || (!/\.ya?ml$/i.test(name) && /^\s*[{[]/.test(text))
}

/** For YAML that `parseDocument` has read: the same with each number and word as it was typed. Undefined for JSON. */
export async function parseYamlAsText(text: string, name: string): Promise<unknown> {
  if (isJson(text, name)) return undefined
  return (await import('yaml')).parse(text, { schema: 'failsafe', merge: true, logLevel: 'silent' })
}

export function parseJson(text: string, name: string): unknown {
  let value: unknown
  try {
    value = JSON.parse(text)
  } catch (error) {
    // The engine's message may quote the text, which may hold a secret.
    const reason = messageOf(error).replace(/(, (\.\.\.)?".*| (in JSON )?at position.*)/s, '')
    const lines = text.slice(0, faultOffset(text)).split('\n')
    const where = ` ${text.includes('\n') ? `on line ${lines.length}, ` : 'at '}column ${lines[lines.length - 1].length + 1}`
    throw invalidFile(name, `it is not valid JSON${where}: ${reason.startsWith('"') ? 'unexpected text' : reason}`)
  }
  return refuseDeepNesting(value, name)
}

/** The engine names no position for an unexpected token, so this looks for the longest start that is only unfinished. */
function faultOffset(text: string): number {
  const couldGoOn = (length: number): boolean => {
    try {
      JSON.parse(text.slice(0, length))
      return true
    } catch (error) {
      const message = messageOf(error)
      return message.startsWith('Unexpected end') || Number(/^[^"]* at position (\d+)/.exec(message)?.[1]) >= length
    }
  }
  let [low, high] = [0, text.trimEnd().length]
  while (low < high) {
    const middle = Math.ceil((low + high) / 2)
    if (couldGoOn(middle)) low = middle
    else high = middle - 1
  }
  return low
}

async function parseYaml(text: string, name: string, exact: boolean): Promise<unknown> {
  if (text.length > YAML_LENGTH_MAX) throw invalidFile(name, `YAML is limited to ${YAML_LENGTH_MAX} characters`)
  const { parse } = await import('yaml')
  try {
    const options = { merge: true, logLevel: 'error', intAsBigInt: exact } as const
    const toNumbers = (_: unknown, value: unknown): unknown => (typeof value === 'bigint' ? toInt64(value) : value)
    return exact ? parse(text, toNumbers, options) : parse(text, options)
  } catch (error) {
    throw invalidFile(name, `it is not valid YAML: ${messageOf(error).split('\n')[0].replace(/:$/, '')}`)
  }
}

function refuseDeepNesting(value: unknown, name: string, depth = 0): unknown {
  if (typeof value !== 'object' || value === null) return value
  if (depth >= NESTING_MAX) throw invalidFile(name, `it is nested more than ${NESTING_MAX} levels deep`)
  for (const child of Object.values(value)) refuseDeepNesting(child, name, depth + 1)
  return value
}
