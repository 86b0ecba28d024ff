import { asBuffer } from '../../../protocol/bytes.js'

// An agent answers requests on `midge.bench.GROUP` (who is there?) and on `midge.bench.GROUP.ID` (all the rest).

/** Raised when a request or a report changes. Both sides must have the same. */
export const AGENT_PROTOCOL = 1
export const DEFAULT_GROUP = 'default'
/** An agent that hears nothing of a run for this long ends it. */
export const LEASE_MS = 15_000

export function groupSubject(group: string): string {
  return `midge.bench.${group}`
}

export interface Offer {
  protocol: number
  id: string
  name: string
  /** The server that it is connected to. */
  server: string
}

/** `working` asks for the same request again: the answer takes longer than a request should wait. */
export type Answer<Value> = { value: Value } | { refusal: string } | { working: true }

/** JSON that also holds what tasks and reports have in them: infinities, bytes, bitsets and maps. */
export function encode(message: unknown): string {
  return JSON.stringify(message, function (this: Record<string, unknown>, key, converted: unknown) {
    const value = this[key]
    if (typeof value === 'number' && !Number.isFinite(value)) return { $number: String(value) }
    if (value instanceof Uint8Array) return { $bytes: asBuffer(value).toString('base64') }
    if (value instanceof Int32Array) return { $words: [...value] }
    return value instanceof Map ? { $map: [...value] } : converted
  })
}

export function decode(text: string): unknown {
  return JSON.parse(text, (_, value) => {
    if (typeof value?.$number === 'string') return Number(value.$number)
    if (typeof value?.$bytes === 'string') return Buffer.from(value.$bytes, 'base64')
    if (Array.isArray(value?.$words)) return Int32Array.from(value.$words)
    return Array.isArray(value?.$map) ? new Map(value.$map) : value
  })
}
