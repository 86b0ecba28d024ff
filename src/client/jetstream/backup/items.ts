import {
  type ArchivedMessage,
  type ArchiveItem,
  type BackupFormat,
  FORMAT_SIGN_BYTES,
  formatOf,
} from '../../../protocol/backup/archive.js'
import { ArchiveReader } from '../../../protocol/backup/archive-reader.js'
import { ArchiveWriter } from '../../../protocol/backup/archive-writer.js'
import { DamagedBackup } from '../../../protocol/backup/damaged-backup.js'
import { FrameReader } from '../../../protocol/backup/s2-frames.js'
import { decodeHeaders, encodeHeaders, type HeaderFields } from '../../../protocol/headers.js'
import { parseTimestamp } from '../../../protocol/timestamp.js'
import type { OutgoingMessage } from '../publish-window.js'

export type Items = AsyncIterable<ArchiveItem>
export type MessageItem = Extract<ArchiveItem, { kind: 'message' }>

/** What a backup's frames hold. Like the two readers below, it throws DamagedBackup. */
export async function* unframed(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const frames = new FrameReader()
  for await (const chunk of chunks) yield* frames.read(chunk)
  frames.finish()
}

export async function readFormat(chunks: AsyncIterable<Buffer>): Promise<BackupFormat> {
  let start = Buffer.alloc(0)
  for await (const data of unframed(chunks)) {
    start = Buffer.concat([start, data.subarray(0, FORMAT_SIGN_BYTES)])
    if (start.length >= FORMAT_SIGN_BYTES) return formatOf(start)
  }
  throw new DamagedBackup('it is cut short')
}

export async function* readItems(chunks: AsyncIterable<Buffer>): AsyncGenerator<ArchiveItem> {
  const reader = new ArchiveReader()
  for await (const data of unframed(chunks)) yield* reader.read(data)
  reader.finish()
}

export async function* packItems(items: Items): AsyncGenerator<Buffer> {
  const writer = new ArchiveWriter()
  for await (const item of items) {
    const piece = writer.add(item)
    if (piece) yield piece
  }
  yield writer.end()
}

export function messageItem({ subject, headers, data }: OutgoingMessage, seq: number, timeNs: bigint): MessageItem {
  const block = Buffer.from(headers.length > 0 ? encodeHeaders(headers) : '')
  return { kind: 'message', subject, seq, timeNs, headerSize: block.length, body: Buffer.concat([block, data]) }
}

export function headersOf({ body, headerSize }: ArchivedMessage): HeaderFields {
  return headerSize === 0 ? [] : decodeHeaders(body.subarray(0, headerSize)).fields
}

/** RFC 3339 to the nanosecond; undefined if it is not such a time. */
export function parseTimeNs(text: string): bigint | undefined {
  const timeUs = parseTimestamp(text)
  const finer = /\.\d{6}(\d{1,3})/.exec(text)?.[1] ?? ''
  return timeUs === undefined ? undefined : BigInt(timeUs) * 1000n + BigInt(finer.padEnd(3, '0'))
}
