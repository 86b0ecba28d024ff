import { join } from 'node:path'

import { parseExactJson, stringifyExactJson } from '../../protocol/api/exact-json.js'
import { wordsOf } from '../../protocol/bytes.js'
import type { Disk } from '../disk/disk.js'
import { checksum } from '../format/checksum.js'
import { FORMAT_VERSION, refuseNewerFormat } from '../format/records.js'
import type { Definition } from '../state/contents.js'

const FILE_NAME = 'stream.json'

/** A second copy of what a stream is, for when the one in its log is damaged. */
export interface SpareDefinition extends Definition {
  salt: number
}

export function encodeSpare({ account, name, meta, revision = 0 }: Definition, salt: number): string {
  const stream = { account, name, salt, meta, revision }
  return `${stringifyExactJson({ format: FORMAT_VERSION, checksum: checksumOf(FORMAT_VERSION, stream), stream })}\n`
}

export function writeSpare(disk: Disk, folder: string, text: string): Promise<void> {
  return disk.replace(join(folder, FILE_NAME), text)
}

/** Undefined if it is missing or harmed. Refuses a newer format. */
export function readSpare(disk: Disk, folder: string): SpareDefinition | undefined {
  const path = join(folder, FILE_NAME)
  const file = parseObject(disk.readWhole(path)) as
    { format: number; checksum: number; stream: SpareDefinition } | undefined
  if (file === undefined || file.checksum !== checksumOf(file.format, file.stream)) return undefined
  refuseNewerFormat(file.format, path)
  return file.stream
}

/** Undefined unless the bytes are a JSON object, in whichever way an editor saved it. */
export function parseObject(bytes: Buffer | undefined): Record<string, unknown> | undefined {
  if (bytes === undefined) return undefined
  const encoding = bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8'
  try {
    const value: unknown = parseExactJson(new TextDecoder(encoding).decode(bytes))
    return typeof value === 'object' && value !== null ? (value as Record<string, unknown>) : undefined
  } catch {
    return undefined
  }
}

function checksumOf(format: number, stream: unknown): number {
  const bytes = Buffer.from(JSON.stringify([format, stream]))
  return checksum(wordsOf(bytes), 0, bytes.length, 0) >>> 0
}
