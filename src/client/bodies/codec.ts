import { Failure, messageOf } from '../../failure.js'
import { parseJson } from '../../files/document.js'
import { decodeText } from '../../files/text.js'
import { parseExactJson, widen } from '../../protocol/api/exact-json.js'
import type { Format } from './format.js'
import { toJsonValue } from './json-value.js'

export type BodyFormat = CodecSpec['format']

/** Plain data, so that a worker can be given it. */
export type CodecSpec = { format: 'msgpack' | 'cbor' } | { format: 'protobuf'; proto: string; type: string }

export interface CodecSpecs {
  /** For what is sent, and for what comes back. */
  encode?: CodecSpec
  decode?: CodecSpec
}

export type Decoded = { body: unknown; problem?: undefined } | { body?: undefined; problem: string }

/** Turns bodies of a binary format into JSON values, and JSON text into such bodies. */
export interface BodyCodec {
  /** Never throws: one odd body must not end a feed. */
  decode(data: Uint8Array): Decoded
  encode(json: Uint8Array): Buffer
}

export async function loadCodec(spec: CodecSpec): Promise<BodyCodec> {
  const { name, read, write } = await loadFormat(spec)
  return {
    decode(data) {
      try {
        return { body: toJsonValue(read(data)) }
      } catch (error) {
        return { problem: `not ${name}: ${messageOf(error)}` }
      }
    },
    encode(json) {
      const value = readJson(json)
      try {
        return Buffer.from(write(value))
      } catch (error) {
        throw new Failure(`The body cannot be written as ${name}: ${messageOf(error)}`, { code: 'body_invalid' })
      }
    },
  }
}

/** For an expression that judges. It throws, since `body.status!='error'` would hold for a body that is null. */
export function strictDecoder(codec: BodyCodec): (data: Uint8Array) => unknown {
  return (data) => {
    const { body, problem } = codec.decode(data)
    if (problem) throw new Error(problem)
    return body
  }
}

async function loadFormat(spec: CodecSpec): Promise<Format> {
  if (spec.format === 'protobuf') return (await import('./protobuf.js')).protobufFormat(spec.proto, spec.type)
  const formats = await import('./schemaless.js')
  return spec.format === 'cbor' ? formats.cborFormat() : formats.msgpackFormat()
}

function readJson(json: Uint8Array): unknown {
  try {
    const text = decodeText(json, 'The body')
    parseJson(text, 'The body')
    // In an array, so that a lone integer keeps its digits too.
    return widen(parseExactJson(`[${text}]`) as unknown[])[0]
  } catch (error) {
    throw new Failure(messageOf(error), { code: 'body_invalid', nextStep: '--encode takes the body as JSON.' })
  }
}
