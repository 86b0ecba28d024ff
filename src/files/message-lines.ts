import { messageOf } from '../failure.js'
import type { HeaderFields } from '../protocol/headers.js'
import { isValidSubject } from '../protocol/subject.js'
import { decodeBody } from './body-encoding.js'
import { parseJson } from './document.js'
import { readLines } from './lines.js'
import { didYouMean } from './nearest.js'
import { invalidFile } from './text.js'

/** The largest payload of any server, as text that is all escapes. */
const LINE_LENGTH_MAX = 6 * 64 * 2 ** 20
/** Those of `stream export`, and those that `sub --json` and `stream view --json` print. */
const KEYS = [
  'subject',
  'headers',
  'data',
  'data_base64',
  'data_hex',
  'seq',
  'time',
  'stream',
  'size',
  'pending',
  'reply',
  'consumer',
  'consumer_seq',
  'delivery_count',
]

export interface RecordedMessage {
  subject: string
  headers: HeaderFields
  data: Buffer
}

export interface ObjectLine {
  /** The file and line, for errors. */
  place: string
  text: string
  line: Record<string, unknown>
}

/** Streams a file of JSON Lines, as `stream export` and `sub --json` write them. */
export async function* readObjectLines(source: string | AsyncIterable<Uint8Array>): AsyncGenerator<ObjectLine> {
  for await (const { text, number } of readLines(source, { lineLengthMax: LINE_LENGTH_MAX })) {
    const place = `${typeof source === 'string' ? source : 'stdin'}, line ${number}`
    const line = parseJson(text.replace(/^\uFEFF/, ''), place) as Record<string, unknown>
    if (typeof line !== 'object' || line === null || Array.isArray(line))
      throw invalidFile(place, 'expected one object a line')
    yield { place, text, line }
  }
}

/** Checked by hand: a schema would be most of the cost of an import. */
export function toMessage(line: Record<string, unknown>, place: string): RecordedMessage {
  const unknown = Object.keys(line).find((key) => !KEYS.includes(key))
  if (unknown !== undefined) throw invalidFile(place, `the key ${unknown} is unknown`, didYouMean(unknown, KEYS))
  const { subject } = line
  if (typeof subject !== 'string' || !isValidSubject(subject))
    throw invalidFile(place, 'the subject is missing or not valid')
  const [key = 'data', second] = ['data', 'data_base64', 'data_hex'].filter((name) => line[name] !== undefined)
  if (second) throw invalidFile(place, `it has both ${key} and ${second}`)
  const body = line[key] ?? ''
  if (typeof body !== 'string') throw invalidFile(place, `${key} is not a string`)
  const headers = toHeaders(line.headers ?? [], place)
  try {
    return {
      subject,
      headers,
      data: key === 'data' ? Buffer.from(body) : decodeBody(body, key === 'data_hex' ? 'hex' : 'base64'),
    }
  } catch (error) {
    throw invalidFile(place, messageOf(error))
  }
}

function toHeaders(headers: unknown, place: string): HeaderFields {
  const byName = (fields: object): unknown[] =>
    Object.entries(fields).flatMap(([name, values]) => [values].flat().map((value) => [name, value]))
  const pairs = Array.isArray(headers) ? headers : typeof headers === 'object' ? byName(headers as object) : [headers]
  const isField = (pair: unknown): boolean =>
    Array.isArray(pair) &&
    pair.length === 2 &&
    pair.every((part) => typeof part === 'string' && !part.includes('\r\n')) &&
    /^[^:]+$/.test(pair[0])
  if (pairs.every(isField)) return pairs as HeaderFields
  throw invalidFile(place, 'headers must be [name, value] pairs or an object of strings, each on one line')
}
