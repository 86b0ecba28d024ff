import { UsageError } from '../failure.js'

export type BodyEncoding = 'hex' | 'base64'

/** Node's decoder stops or skips at a wrong character without a word, which would send half a message. */
export function decodeBody(text: string, encoding: BodyEncoding): Buffer {
  const digits = encoding === 'hex' ? text.replace(/[\s:]|\b0x/gi, '') : text.replace(/\s/g, '').replace(/={1,2}$/, '')
  const wrong = (encoding === 'hex' ? /[^\da-f]/i : /[^\w+/-]/).exec(digits)?.[0]
  if (wrong) throw new UsageError(`The body is not ${encoding}: it holds ${JSON.stringify(wrong)}`)
  if (digits.length % (encoding === 'hex' ? 2 : 4) === 1) {
    throw new UsageError(`The body is not ${encoding}: it ends in the middle of a byte`)
  }
  return Buffer.from(digits, encoding)
}
