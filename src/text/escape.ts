/* eslint-disable no-control-regex -- finding control characters is this file's job */
import { isUtf8 } from 'node:buffer'

import { stringifyExactJson } from '../protocol/api/exact-json.js'
import { asBuffer } from '../protocol/bytes.js'

/** C0 and C1 controls, and the marks that reorder the text around them. */
export const CONTROLS = /[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g
const NAMED: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }

export const unicodeEscape = (character: string): string =>
  `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`

function escapeCharacter(character: string): string {
  const code = character.charCodeAt(0)
  return NAMED[character] ?? (code < 0x100 ? `\\x${code.toString(16).padStart(2, '0')}` : unicodeEscape(character))
}

/** Makes a name or other one-line text harmless to a terminal. */
export function escapeLine(text: string): string {
  return text.replace(CONTROLS, escapeCharacter)
}

/** The same for text that may keep its line breaks and tabs. */
export function escapeText(text: string): string {
  return text.replace(CONTROLS, (character) => ('\n\t'.includes(character) ? character : escapeCharacter(character)))
}

/** A payload for a terminal: text as text, and otherwise every byte beyond ASCII as `\xNN`. */
export function escapeBytes(bytes: Uint8Array): string {
  const buffer = asBuffer(bytes)
  if (isUtf8(buffer)) return escapeText(buffer.toString())
  return buffer.toString('latin1').replace(/[^ -~]/g, escapeCharacter)
}

/** JSON.stringify leaves some controls as they are. Escaping them changes nothing for a parser. */
export function toJson(value: unknown, indent?: number): string {
  return stringifyExactJson(value, indent).replace(/[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g, unicodeEscape)
}
