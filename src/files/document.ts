import { messageOf } from '../failure.js'
import { invalidFile, type ReadOptions, readText } from './text.js'

const NESTING_MAX = 64
/** The YAML parser is slow enough that a larger file would look like a hang. */
const YAML_LENGTH_MAX = 1024 * 1024

/** The value in a JSON or YAML file, not yet checked: pass it to `checkDocument`. */
export function readDocument(path: string, options?: ReadOptions): Promise<unknown> {
  return parseDocument(readText(path, options), path)
}

export async function parseDocument(text: string, name: string): Promise<unknown> {
  if (text.trim() === '') throw invalidFile(name, 'it is empty')
  const isJson = /\.json$/i.test(name) || (!/\.ya?ml$/i.test(name) && /^\s*[{[]/.test(text))
  return isJson ? parseJson(text, name) : refuseDeepNesting(await parseYaml(text, name), name)
}

export function parseJson(text: string, name: string): unknown {
  let value: unknown
  try {
    value = JSON.parse(text)
  } catch (error) {
    // The engine's message may quote the text, which may hold a secret.
    const reason = messageOf(error).replace(/(, (\.\.\.)?".*| (in JSON )?at position.*)/s, '')
    const position = /at position (\d+)/.exec(messageOf(error))?.[1]
    const where =
      position && text.includes('\n') ? ` on line ${text.slice(0, Number(position)).split('\n').length}` : ''
    throw invalidFile(name, `it is not valid JSON${where}: ${reason.startsWith('"') ? 'unexpected text' : reason}`)
  }
  return refuseDeepNesting(value, name)
}

async function parseYaml(text: string, name: string): Promise<unknown> {
  if (text.length > YAML_LENGTH_MAX) throw invalidFile(name, `YAML is limited to ${YAML_LENGTH_MAX} characters`)
  const { parse } = await import('yaml')
  try {
    return parse(text, { merge: true, logLevel: 'error' })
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
