import type { WireListener } from '../client/transport.js'
import { escapeBytes, escapeLine } from '../text/escape.js'

const SHOWN_BYTES_MAX = 2048
const SECRETS = /"(pass|auth_token|sig|jwt)":"(?:[^"\\]|\\.)*"/g

/** Prints the protocol a line at a time, `>>` for what we send and `<<` for what arrives, with credentials masked. */
export function protocolTracer(print: (line: string) => void): WireListener {
  return (direction, bytes) => {
    const arrow = direction === 'sent' ? '>>' : '<<'
    const lines = Buffer.from(bytes).toString('latin1').replace(/\r\n$/, '').split('\r\n')
    for (const line of lines) {
      const masked = line.startsWith('CONNECT ') ? line.replace(SECRETS, '"$1":"***"') : line
      const shown = escapeLine(escapeBytes(Buffer.from(masked.slice(0, SHOWN_BYTES_MAX), 'latin1')))
      print(`${arrow} ${shown}${masked.length > SHOWN_BYTES_MAX ? ` … (${line.length} bytes)` : ''}`)
    }
  }
}
