import { statSync } from 'node:fs'

import { type ObjectLine, readObjectLines, type RecordedMessage, toMessage } from '../../../files/message-lines.js'
import { invalidFile } from '../../../files/text.js'
import { encodeHeaders } from '../../../protocol/headers.js'
import { isLiteralSubject } from '../../../protocol/subject.js'
import { parseTimestamp } from '../../../protocol/timestamp.js'
import { STAMP_HEADER } from '../stamp.js'

const SUBJECTS_LISTED_MAX = 100
const MARKS_MAX = 4096

export interface ReplayRequest {
  path: string
  /** A factor on the recorded pace. Without it, the times in the file are not used. */
  speed?: number
  /** Whether the messages go to their recorded subjects. */
  keepsSubjects: boolean
}

/** What one pass over a recording found. Its size does not depend on that of the file. */
export interface Replay extends ReplayRequest {
  count: number
  /** Of headers and payload together. */
  largestSize: number
  /** Filters that cover the subjects, and do not overlap. */
  subjects: string[]
  /** At its own pace: when the last message is due, the longest pause, and when every `stride`th is due. */
  lastAtMs: number
  longestGapMs: number
  marksMs: number[]
  stride: number
}

export interface TimedMessage extends RecordedMessage {
  /** From the first message, at the replay's speed. */
  atMs: number
}

/** The messages of what `sub --json` or `stream export` wrote. One that is out of order follows the one before it. */
export async function* readRecorded({ path, speed, keepsSubjects }: ReplayRequest): AsyncGenerator<TimedMessage> {
  let firstUs: number | undefined
  let atMs = 0
  for await (const entry of readObjectLines(path)) {
    if ('format' in entry.line) continue
    const { subject, headers, data } = toMessage(entry.line, entry.place)
    if (keepsSubjects && !isLiteralSubject(subject)) throw invalidFile(entry.place, 'its subject has a wildcard')
    if (speed) {
      const timeUs = timeOf(entry)
      atMs = Math.max(atMs, (timeUs - (firstUs ??= timeUs)) / 1000 / speed)
    }
    yield { subject, headers: headers.filter(([name]) => name !== STAMP_HEADER), data, atMs }
  }
}

function timeOf({ line: { time }, place }: ObjectLine): number {
  // As other tools write it: with a space for the T, or an offset without its colon.
  const strict = typeof time === 'string' ? time.replace(' ', 'T').replace(/([+-]\d\d)(\d\d)$/, '$1:$2') : ''
  const timeUs = parseTimestamp(strict)
  if (timeUs !== undefined) return timeUs
  throw invalidFile(place, 'its time is missing or not RFC 3339', 'Without times, give --rate or --speed max.')
}

/** Reads as much of a recording as the run will send, so that a bad line is found before the run and not in it. */
export async function surveyRecording(
  request: ReplayRequest,
  { msgs = Infinity, durationMs = Infinity }: { msgs?: number; durationMs?: number },
  signal?: AbortSignal,
): Promise<Replay> {
  const { path } = request
  const file = statSync(path, { throwIfNoEntry: false })
  if (file && !file.isFile() && !file.isDirectory())
    throw invalidFile(path, 'it is a pipe or a device, and a replay is read more than once', 'Save it to a file first.')
  const found = { count: 0, largestSize: 0, lastAtMs: 0, longestGapMs: 0, marksMs: [] as number[], stride: 1 }
  const listed = new Set<string>()
  let common: string[] | undefined
  for await (const { subject, headers, data, atMs } of readRecorded(request)) {
    signal?.throwIfAborted()
    if (found.count >= msgs || atMs >= durationMs) break
    if (found.count++ % found.stride === 0 && found.marksMs.push(atMs) === MARKS_MAX) {
      found.marksMs = found.marksMs.filter((_, index) => index % 2 === 0)
      found.stride *= 2
    }
    found.largestSize = Math.max(found.largestSize, data.length + Buffer.byteLength(encodeHeaders(headers)))
    found.longestGapMs = Math.max(found.longestGapMs, atMs - found.lastAtMs)
    found.lastAtMs = atMs
    if (listed.has(subject)) continue
    if (listed.size <= SUBJECTS_LISTED_MAX) listed.add(subject)
    common = commonFilter(common ?? subject.split('.'), subject.split('.'))
  }
  if (!common) throw invalidFile(path, 'it holds no message', 'Record some with `midge sub SUBJECT --json > FILE`.')
  return { ...request, ...found, subjects: listed.size > SUBJECTS_LISTED_MAX ? [common.join('.')] : [...listed] }
}

/** The narrowest filter that covers a filter and a subject, as tokens. */
function commonFilter(filter: string[], subject: string[]): string[] {
  const tokens = filter.slice(0, subject.length).map((token, index) => (token === subject[index] ? token : '*'))
  return filter.length === subject.length && filter.at(-1) !== '>' ? tokens : [...tokens.slice(0, -1), '>']
}
