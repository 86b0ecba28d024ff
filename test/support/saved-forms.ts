import { writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { scratchFolder } from './scratch.js'

const crlf = (text) => text.replaceAll('\n', '\r\n')

/** The same text as editors and shells save it. */
export const SAVED_FORMS = {
  plain: (text) => Buffer.from(text),
  'byte-order mark': (text) => Buffer.from(`\ufeff${text}`),
  CRLF: (text) => Buffer.from(crlf(text)),
  'UTF-16 from PowerShell': (text) => Buffer.from(`\ufeff${crlf(text)}`, 'utf16le'),
  'UTF-16 without a mark': (text) => Buffer.from(text, 'utf16le'),
  'big-endian UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  'blank lines': (text) => Buffer.from(`\n${text.replaceAll('\n', '\n\n')}`),
  'no last newline': (text) => Buffer.from(text.trimEnd()),
}

export function scratchFile(name, content) {
  const path = join(scratchFolder(), name)
  writeFileSync(path, content)
  return path
}
