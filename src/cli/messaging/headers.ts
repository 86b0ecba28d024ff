import { headers as newHeaders, type MsgHdrs } from '@nats-io/nats-core'
import { Flags, type Interfaces } from '@oclif/core'

import { UsageError } from '../../failure.js'

export type Header = [name: string, value: string]

export const headerFlag = Flags.custom<Header>({
  char: 'H',
  helpValue: 'NAME:VALUE',
  summary: 'Add a header',
  parse: async (text) => {
    const at = text.indexOf(':')
    const name = text.slice(0, at).trim()
    if (at === -1 || !/^[!-9;-~]+$/.test(name)) {
      throw new UsageError(`${JSON.stringify(text)} is not NAME:VALUE with a name of ASCII letters, digits and signs`)
    }
    if (/[\r\n]/.test(text.trim())) throw new UsageError(`the header ${name} holds a line break`)
    return [name, text.slice(at + 1).trim()]
  },
  // oclif's types take a value that is itself an array for the list of repeats.
})({ multiple: true }) as unknown as Interfaces.OptionFlag<Header[] | undefined>

export function toMsgHeaders(list: Header[] = []): MsgHdrs | undefined {
  if (list.length === 0) return undefined
  const headers = newHeaders()
  for (const [name, value] of list) headers.append(name, value)
  return headers
}
