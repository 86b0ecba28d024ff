import { Flags } from '@oclif/core'

import { UsageError } from '../../failure.js'

export type BodyEncoding = 'hex' | 'base64'

/** `--hex` and `--base64`. `what` starts their summaries, as in "Show bodies". */
export function encodingFlags(what: string): Record<BodyEncoding, ReturnType<typeof Flags.boolean<boolean>>> {
  return {
    hex: Flags.boolean({ summary: `${what} in hexadecimal`, exclusive: ['base64'] }),
    base64: Flags.boolean({ summary: `${what} in base64` }),
  }
}

export function encodingOf(flags: { hex?: boolean; base64?: boolean }): BodyEncoding | undefined {
  return flags.hex ? 'hex' : flags.base64 ? 'base64' : undefined
}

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
