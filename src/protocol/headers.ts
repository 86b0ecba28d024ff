import { ownText } from './owned.js'

const VERSION = 'NATS/1.0'

export type HeaderFields = [name: string, value: string][]

export interface HeaderBlock {
  /** What follows the version on the first line, such as `404 No Messages`; empty for an ordinary message. */
  status: string
  /** In wire order. Names keep their case and may repeat. */
  fields: HeaderFields
}

/** Reads a header block. Lines without a colon are skipped, since a server passes on whatever a client sent. */
export function decodeHeaders(block: Buffer): HeaderBlock {
  const text = block.toString('utf8')
  const [first, ...lines] = text.split('\r\n')
  const fields: HeaderFields = []
  for (const line of lines) {
    const colon = line.indexOf(':')
    if (colon > 0) fields.push([ownText(line.slice(0, colon), text), ownText(line.slice(colon + 1).trim(), text)])
  }
  return { status: first.slice(VERSION.length).trim(), fields }
}

/** Writes a header block. A line break in a name or value becomes a space, so text can never add a field. */
export function encodeHeaders(fields: HeaderFields, status = ''): string {
  const lines = [status ? `${VERSION} ${status}` : VERSION, ...fields.map(([name, value]) => `${name}: ${value}`)]
  return `${lines.map((line) => line.replace(/[\r\n]/g, ' ')).join('\r\n')}\r\n\r\n`
}

/** The first value of a field. Names are case-sensitive in NATS. */
export function headerValue(fields: HeaderFields, name: string): string | undefined {
  return fields.find(([candidate]) => candidate === name)?.[1]
}
