import { parseTimeNs } from '../../client/jetstream/backup/items.js'
import { parseExactJson } from '../../protocol/api/exact-json.js'
import type { StoredMessage } from '../../client/jetstream/message.js'
import type { OutgoingMessage } from '../../client/jetstream/publish-window.js'
import { type StreamSettings, userMetadata } from '../../client/jetstream/streams.js'
import { readObjectLines, toMessage } from '../../files/message-lines.js'
import { invalidFile } from '../../files/text.js'
import type { StreamConfig } from '../../protocol/api/stream.js'
import { toJson } from '../../text/escape.js'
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

export function exportHeading(config: StreamConfig): string {
  return `${toJson({ format: FORMAT, version: VERSION, config: { ...config, metadata: userMetadata(config.metadata) } })}\n`
}

export function exportLine({ seq, time, subject, headers, data }: StoredMessage): string {
  return `${toJson({ seq, time, subject, headers: headers.length > 0 ? headers : undefined, ...bodyFields(data) })}\n`
}

export interface ExportedMessage {
  message: OutgoingMessage
  /** Where and when it was stored, if the line says. */
  seq: number | undefined
  timeNs: bigint | undefined
}

export type ExportEntry = { place: string } & ({ config: Partial<StreamSettings> } | ExportedMessage)

/** The heading may be missing, as after a filter, or repeated, as after joining files. */
export async function* readExport(source: string | AsyncIterable<Uint8Array>): AsyncGenerator<ExportEntry> {
  for await (const { place, text, line } of readObjectLines(source)) {
    if (!('format' in line)) yield { place, message: toMessage(line, place), ...placeInStream(line) }
    else if (line.format !== FORMAT) throw invalidFile(place, `the format is not ${FORMAT}`)
    else if (line.version !== VERSION)
      throw invalidFile(
        place,
        `it is of version ${toJson(line.version ?? null)}, and this midge reads version ${VERSION}`,
      )
    else {
      const { checkStreamConfig } = await import('../../client/jetstream/settings/config-file.js')
      yield { place, config: checkStreamConfig((parseExactJson(text.trim()) as typeof line).config, place) }
    }
  }
}

function placeInStream({ seq, time }: Record<string, unknown>): Omit<ExportedMessage, 'message'> {
  const timeNs = typeof time === 'string' ? parseTimeNs(time) : undefined
  const isSeq = typeof seq === 'number' && Number.isSafeInteger(seq) && seq > 0
  return { seq: isSeq ? seq : undefined, timeNs: timeNs !== undefined && timeNs > 0n ? timeNs : undefined }
}
