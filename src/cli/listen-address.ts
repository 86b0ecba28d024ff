import { Flags } from '@oclif/core'

import { UsageError } from '../failure.js'

export interface ListenAddress {
  host: string
  port: number
}

const PORT_MAX = 65_535

/** `9464` on loopback, or `HOST:9464`. */
export const listenAddressFlag = Flags.custom<ListenAddress>({
  helpValue: '[HOST:]PORT',
  parse: async (text) => {
    const [, inBrackets, name, port] = /^(?:\[([\da-f:.]+)\]:|([\w.-]*):)?(\d+)$/i.exec(text.trim()) ?? []
    if (!(Number(port) <= PORT_MAX)) {
      throw new UsageError(
        `${JSON.stringify(text)} is not a port, such as 9464, or a host and port, such as 0.0.0.0:9464`,
      )
    }
    return { host: inBrackets ?? (name || '127.0.0.1'), port: Number(port) }
  },
})
