import { parseExactJson } from '../../protocol/api/exact-json.js'
import type { StoredMessage } from '../../client/jetstream/message.js'
import type { OutgoingMessage } from '../../client/jetstream/publish-window.js'
import { type StreamSettings, userMetadata } from '../../client/jetstream/streams.js'
import { messageOf } from '../../failure.js'
import { parseJson } from '../../files/document.js'
import { readLines } from '../../files/lines.js'
import { didYouMean } from '../../files/nearest.js'
import { invalidFile } from '../../files/text.js'
import type { StreamConfig } from '../../protocol/api/stream.js'
import type { HeaderFields } from '../../protocol/headers.js'
import { isValidSubject } from '../../protocol/subject.js'
import { toJson } from '../../text/escape.js'
import { decodeBody } from '../messaging/encoding.js'
import { bodyFields } from '../messaging/message.js'

/**
 * JSON Lines: a line about the stream, and then a line for each message.
 *
 *     {"format":"midge-stream-export","version":1,"config":{...}}
 *     {"seq":1,"time":"...","subject":"a.b","headers":[["Name","value"]],"data":"text"}
 *     {"seq":2,"time":"...","subject":"a.c","data_base64":"AP8="}
 */
const FORMAT = 'midge-stream-export'
const VERSION = 1
/** The largest payload of any server, as text that is all escapes. */
const LINE_LENGTH_MAX = 6 * 64 * 2 ** 20
/** Besides ours, those that `sub --json` and `stream view --json` print, so that their output can be imported too. */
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

export function exportHeading(config: StreamConfig): string {
  return `${toJson({ format: FORMAT, version: VERSION, config: { ...config, metadata: userMetadata(config.metadata) } })}\n`
}

export function exportLine({ seq, time, subject, headers, data }: StoredMessage): string {
  return `${toJson({ seq, time, subject, headers: headers.length > 0 ? headers : undefined, ...bodyFields(data) })}\n`
}

export type ExportEntry = { place: string } & ({ config: Partial<StreamSettings> } | { message: OutgoingMessage })

/** The heading may be missing, as after a filter, or repeated, as after joining files. */
export async function* readExport(source: string | AsyncIterable<Uint8Array>): AsyncGenerator<ExportEntry> {
  for await (const { text, number } of readLines(source, { lineLengthMax: LINE_LENGTH_MAX })) {
    const place = `${typeof source === 'string' ? source : 'stdin'}, line ${number}`
    const line = parseJson(text.replace(/^\uFEFF/, ''), place) as Record<string, unknown>
    if (typeof line !== 'object' || line === null || Array.isArray(line))
      throw invalidFile(place, 'expected one object a line')
    if (!('format' in line)) yield { place, message: toMessage(line, place) }
    else if (line.format !== FORMAT) throw invalidFile(place, `the format is not ${FORMAT}`)
    else if (line.version !== VERSION)
      throw invalidFile(
        place,
        `it is of version ${toJson(line.version ?? null)}, and this midge reads version ${VERSION}`,
      )
    else {
      const { checkStreamConfig } = await import('../settings/config-file.js')
      yield { place, config: checkStreamConfig((parseExactJson(text.trim()) as typeof line).config, place) }
    }
  }
}

/** Checked by hand: a schema would be most of the cost of an import. */
function toMessage(line: Record<string, unknown>, place: string): OutgoingMessage {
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
