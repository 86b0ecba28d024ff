import { Flags } from '@oclif/core'

import type { BodyCodec, BodyFormat, CodecSpec } from '../../client/bodies/codec.js'
import { UsageError } from '../../failure.js'
import { type BodyEncoding, decodeBody } from '../../files/body-encoding.js'

export interface EncodingFlags {
  raw?: boolean
  hex?: boolean
  base64?: boolean
  translate?: string
  decode?: BodyFormat
  encode?: BodyFormat
  proto?: string
  type?: string
  'reply-type'?: string
}

/** How bodies are shown: as they are, as text that stands for their bytes, or decoded. */
export interface BodyForm {
  encoding?: BodyEncoding
  codec?: BodyCodec
  /** JSON is not indented or coloured. */
  isRaw?: boolean
}

/** `--hex` and `--base64`. `what` starts their summaries, as in "Show bodies". */
export function encodingFlags(what: string): Record<BodyEncoding, ReturnType<typeof Flags.boolean<boolean>>> {
  return {
    hex: Flags.boolean({ summary: `${what} in hexadecimal`, exclusive: ['base64'] }),
    base64: Flags.boolean({ summary: `${what} in base64` }),
  }
}

const helpGroup = 'Body format'
const formatFlag = Flags.option({ options: ['msgpack', 'cbor', 'protobuf'] satisfies BodyFormat[], helpGroup })
const schemaFlags = {
  proto: Flags.string({ summary: 'The .proto file, for protobuf', helpValue: 'FILE', helpGroup }),
  type: Flags.string({ summary: 'The message type in that file', helpValue: 'NAME', helpGroup }),
}

export const decodeFlags = { decode: formatFlag({ summary: 'Read bodies in this format, as JSON' }), ...schemaFlags }
export const encodeFlags = { encode: formatFlag({ summary: 'Send a JSON body in this format' }), ...schemaFlags }
/** For a command that handles both requests and replies. */
export const exchangeFlags = {
  ...decodeFlags,
  ...encodeFlags,
  'reply-type': Flags.string({ summary: 'The type of replies, if it is not --type', helpValue: 'NAME', helpGroup }),
}

export function encodingOf(flags: EncodingFlags): BodyEncoding | undefined {
  return flags.hex ? 'hex' : flags.base64 ? 'base64' : undefined
}

/** What `--decode` or `--encode` asks for, if it is given. */
export function codecSpec(flags: EncodingFlags, use: 'decode' | 'encode', isReply = false): CodecSpec | undefined {
  const { [use]: format, proto } = flags
  const stray = (['proto', 'type', 'reply-type'] as const).find((name) => flags[name] !== undefined)
  if (stray && flags.decode !== 'protobuf' && flags.encode !== 'protobuf')
    throw new UsageError(`--${stray} needs --${use} protobuf`)
  if (format === undefined) return undefined
  const rival = encodingOf(flags) ?? (use === 'decode' && flags.translate && 'translate')
  if (rival) throw new UsageError(`--${use} cannot be used with --${rival}`)
  if (format !== 'protobuf') return { format }
  const type = (isReply && flags['reply-type']) || flags.type
  if (!proto || !type) throw new UsageError(`--${use} protobuf needs --proto FILE and --type NAME`)
  return { format, proto, type }
}

async function codecOf(...request: Parameters<typeof codecSpec>): Promise<BodyCodec | undefined> {
  const spec = codecSpec(...request)
  return spec && (await import('../../client/bodies/codec.js')).loadCodec(spec)
}

export async function bodyFormOf(flags: EncodingFlags, isReply = false): Promise<BodyForm> {
  return { encoding: encodingOf(flags), codec: await codecOf(flags, 'decode', isReply), isRaw: flags.raw }
}

/** Turns a body as it was typed into the bytes to send. */
export type BodyWriter = (typed: Buffer) => Buffer

/** Undefined if bodies are sent as they are typed. */
export async function bodyWriterOf(flags: EncodingFlags, isReply = false): Promise<BodyWriter | undefined> {
  const [encoding, codec] = [encodingOf(flags), await codecOf(flags, 'encode', isReply)]
  return encoding ? (typed) => decodeBody(typed.toString(), encoding) : codec?.encode
}
