import { Flags } from '@oclif/core'

import type { BodyEncoding } from '../../files/body-encoding.js'

export type { BodyEncoding }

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
