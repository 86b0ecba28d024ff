// A server finds its place in a source in the newest copy that it holds from there:
//
//     Nats-Stream-Source: <origin>[:<hash of its API>] <its sequence> <filters> <destinations> <its subject> <its identity>
//
// nats-server gives a restored origin a new identity. It would take that for a new stream, and copy everything again.

import type { StreamSource } from '../../../protocol/api/stream.js'
import { shortHash } from '../../../protocol/short-hash.js'
import type { MessageItem } from './items.js'

const HEADER = /(\r\nNats-Stream-Source: )([^\r]*)/

export interface Place {
  /** Tells a stream's sources apart. */
  key: string
  origin: string
  seq: number
}

export function sourceKey({
  name,
  external,
  filter_subject: filter,
  subject_transforms: transforms,
}: Omit<StreamSource, 'consumer'>): string {
  const label = external?.api ? `${name}:${shortHash(external.api)}` : name
  const column = (side: 'src' | 'dest'): string | undefined =>
    transforms?.length ? transforms.map((transform) => transform[side] || '>').join('\f') : undefined
  return `${label} ${column('src') ?? (filter || '>')} ${column('dest') ?? '>'}`
}

export function placeOf({ body, headerSize }: MessageItem): Place | undefined {
  const value = headerSize === 0 ? undefined : HEADER.exec(body.toString('utf8', 0, headerSize))?.[2]
  const [origin, seq, filters, destinations] = value?.split(' ') ?? []
  return destinations === undefined
    ? undefined
    : { key: `${origin} ${filters} ${destinations}`, origin, seq: Number(seq) }
}

/** The same message without the identity of its origin and, if `seq` is given, with that place in it. */
export function withoutIdentity(message: MessageItem, seq?: number): MessageItem {
  const { body, headerSize } = message
  // Byte for byte, whatever else the block holds.
  const text = body.toString('latin1', 0, headerSize).replace(HEADER, (_, lead: string, value: string) => {
    const [origin, ownSeq, ...rest] = value.split(' ')
    return lead + [origin, seq ?? ownSeq, ...rest.slice(0, 3)].join(' ')
  })
  return {
    ...message,
    headerSize: text.length,
    body: Buffer.concat([Buffer.from(text, 'latin1'), body.subarray(headerSize)]),
  }
}
