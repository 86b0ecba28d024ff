import { isUtf8 } from 'node:buffer'
import { closeSync, openSync, readSync } from 'node:fs'

import { Failure, messageOf, systemCodeOf } from '../failure.js'

export const FILE_BYTES_MAX = 16 * 1024 * 1024
const READ_BYTES = 64 * 1024

const REASONS: Record<string, string> = {
  ENOENT: 'there is no such file',
  ENOTDIR: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
  EPERM: 'permission is denied',
}

export interface ReadOptions {
  bytesMax?: number
}

export function unreadableFile(path: string, error: unknown): Failure {
  if (error instanceof Failure) return error
  const reason = REASONS[systemCodeOf(error) ?? ''] ?? messageOf(error)
  return new Failure(`Cannot read ${path}: ${reason}`, { code: 'file_unreadable', cause: error })
}

export function invalidFile(name: string, problem: string, nextStep?: string): Failure {
  return new Failure(`${name}: ${problem}`, { code: 'file_invalid', nextStep })
}

/** The exact bytes of a file. The limit also holds for pipes and devices, which report no size. */
export function readBytes(path: string, { bytesMax = FILE_BYTES_MAX }: ReadOptions = {}): Buffer {
  let descriptor: number | undefined
  try {
    descriptor = openSync(path, 'r')
    const chunks: Buffer[] = []
    for (let total = 0; total <= bytesMax;) {
      const chunk = Buffer.allocUnsafe(READ_BYTES)
      const length = readSync(descriptor, chunk)
      if (length === 0) return Buffer.concat(chunks)
      chunks.push(chunk.subarray(0, length))
      total += length
    }
    throw new Failure(`${path} is larger than the limit of ${bytesMax} bytes`, { code: 'file_too_large' })
  } catch (error) {
    throw unreadableFile(path, error)
  } finally {
    if (descriptor !== undefined) closeSync(descriptor)
  }
}

/** A text file as people save it: with a byte-order mark, as UTF-16 or with CRLF, it gives the same string. */
export function readText(path: string, options?: ReadOptions): string {
  return decodeText(readBytes(path, options), path)
}

/** Tells the encoding from the first two bytes: a byte-order mark, or the zero half of an ASCII character. */
export function encodingOf([first, second]: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return 'utf-16le'
  if ((first === 0xfe && second === 0xff) || (first === 0 && second > 0)) return 'utf-16be'
  return 'utf-8'
}

export function decodeText(bytes: Uint8Array, name: string): string {
  const encoding = encodingOf(bytes)
  if (encoding !== 'utf-8' && bytes.length % 2 === 1) throw invalidFile(name, 'it ends in the middle of a character')
  const text = new TextDecoder(encoding).decode(bytes)
  if (text.includes('\0')) throw invalidFile(name, 'it is not a text file')
  if (encoding === 'utf-8' && !isUtf8(bytes)) {
    // Nothing says which code page it is in, and a wrong guess would quietly change a subject or a password.
    const line = text.slice(0, text.indexOf('\ufffd')).split('\n').length
    throw invalidFile(name, `line ${line} is neither UTF-8 nor UTF-16 text`, 'Save the file as UTF-8.')
  }
  return text.replace(/\r\n?/g, '\n')
}
