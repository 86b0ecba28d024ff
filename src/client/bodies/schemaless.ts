import type { TagDecoder } from 'cborg'

import type { Format } from './format.js'
import { mapLeaves } from './json-value.js'

export async function msgpackFormat(): Promise<Format> {
  const { decode, encode } = await import('@msgpack/msgpack')
  // With bigints on, the library would write a number beyond 32 bits as a float.
  const toInteger = (leaf: unknown): unknown => {
    if (typeof leaf === 'bigint' && (leaf < -(2n ** 63n) || leaf >= 2n ** 64n))
      throw new Error(`${leaf} has more than 64 bits`)
    const isLong = typeof leaf === 'number' && Number.isSafeInteger(leaf) && (leaf < -(2 ** 31) || leaf >= 2 ** 32)
    return isLong ? BigInt(leaf) : leaf
  }
  return {
    name: 'MessagePack',
    read: (data) =>
      // The library sets an array aside at the length that the body claims.
      decode(data, { useBigInt64: true, mapKeyConverter: String, maxArrayLength: data.length }),
    write: (value) => encode(mapLeaves(value, toInteger), { useBigInt64: true }),
  }
}

const bignum = (bytes: unknown): bigint => BigInt(`0x0${Buffer.from(bytes as Uint8Array).toString('hex')}`)

/** Times, big integers and the mark that says "this is CBOR", by RFC 8949. */
const KNOWN_TAGS: Record<string, TagDecoder> = {
  0: (content) => content(),
  1: (content) => new Date(Number(content()) * 1000),
  2: (content) => bignum(content()),
  3: (content) => -1n - bignum(content()),
  55799: (content) => content(),
}

export async function cborFormat(): Promise<Format> {
  const { decode, encode } = await import('cborg')
  const tags = new Proxy(KNOWN_TAGS, {
    get: (known, tag: string): TagDecoder => known[tag] ?? ((content) => ({ tag: Number(tag), value: content() })),
  })
  const plainly = <Result>(work: () => Result): Result => {
    try {
      return work()
    } catch (error) {
      throw new Error((error as Error).message.replace(/^CBOR \w+ error: /, ''), { cause: error })
    }
  }
  return {
    name: 'CBOR',
    read: (data) => plainly(() => decode(data, { tags, useMaps: true })),
    write: (value) => plainly(() => encode(value, { mapSorter: undefined })),
  }
}
