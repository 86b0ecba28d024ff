import type { HeaderFields } from '../../protocol/headers.js'
import { type BodyEncoding, decodeBody } from '../../files/body-encoding.js'
import { externalCommand } from './external-command.js'
import type { ShownMessage } from './message.js'
import { compileTemplate } from '../../client/template.js'

/** Linux refuses to start a program with a longer variable. */
const VARIABLE_BYTES_MAX = 100_000

export interface Answer {
  body: Uint8Array
  headers: HeaderFields
  /** What went wrong with `--command`. */
  problem?: string
}

interface ResponderOptions {
  /** With neither a body nor a command, requests are echoed. */
  body?: string
  command?: string
  headers: HeaderFields
  encoding?: BodyEncoding
  signal: AbortSignal
}

/** Makes the answers of `reply`. `count` starts at 0, as in natscli. */
export function responder(options: ResponderOptions): (request: ShownMessage, count: number) => Promise<Answer> {
  const { body, encoding, signal } = options
  const command = options.command === undefined ? undefined : externalCommand('--command', options.command)
  const fixedBody = body !== undefined && encoding ? decodeBody(body, encoding) : undefined
  const bodyTemplate = body === undefined ? undefined : compileTemplate(body)
  const headerTemplates = options.headers.map(([name, value]) => [name, compileTemplate(value)] as const)

  return async ({ subject, data, headers: requestHeaders }, count) => {
    const request = Buffer.from(data).toString()
    const values = { count, subject, request }
    const headers: HeaderFields = headerTemplates.map(([name, value]) => [name, value(values).replace(/[\r\n]+/g, ' ')])
    if (command) {
      const fitsVariable = data.length <= VARIABLE_BYTES_MAX && !request.includes('\0')
      const env = {
        NATS_REQUEST_SUBJECT: subject.replaceAll('\0', ''),
        ...(fitsVariable && { NATS_REQUEST_BODY: request }),
      }
      const { all, problem } = await command(values, { input: data, env, signal })
      if (problem) headers.push(['Nats-Service-Error', 'the command failed'], ['Nats-Service-Error-Code', '500'])
      return { body: all, headers, problem }
    }
    if (bodyTemplate) return { body: fixedBody ?? Buffer.from(bodyTemplate(values)), headers }
    return { body: data, headers: [...requestHeaders, ...headers, ['NATS-Reply-Counter', String(count)]] }
  }
}
