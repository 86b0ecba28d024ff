import type { HeaderFields } from '../../protocol/headers.js'
import type { BodyCodec } from '../../client/bodies/codec.js'
import { toJson } from '../../text/escape.js'
import { messageOf } from '../../failure.js'
import type { BodyWriter } from './encoding.js'
import { externalCommand } from './external-command.js'
import type { ShownMessage } from './message.js'
import { compileTemplate } from '../../client/template.js'

/** Linux refuses to start a program with a longer variable. */
const VARIABLE_BYTES_MAX = 100_000

export interface Answer {
  body: Uint8Array
  headers: HeaderFields
  /** What went wrong with `--command` or `--encode`. */
  problem?: string
}

interface ResponderOptions {
  /** With neither a body nor a command, requests are echoed. */
  body?: string
  command?: string
  headers: HeaderFields
  /** With it, a template or a command gets the request as JSON. */
  codec?: BodyCodec
  write?: BodyWriter
  /** Under `--encode`, a template is filled first, and what a command prints is written in the same way. */
  isJson?: boolean
  signal: AbortSignal
}

/** Makes the answers of `reply`. `count` starts at 0, as in natscli. */
export function responder(options: ResponderOptions): (request: ShownMessage, count: number) => Promise<Answer> {
  const { body, write, isJson, signal } = options
  const command = options.command === undefined ? undefined : externalCommand('--command', options.command)
  const fixedBody = body !== undefined && !(isJson && body.includes('{{')) ? write?.(Buffer.from(body)) : undefined
  const bodyTemplate = body === undefined ? undefined : compileTemplate(body)
  const headerTemplates = options.headers.map(([name, value]) => [name, compileTemplate(value)] as const)

  return async ({ subject, data: bytes, headers: requestHeaders }, count) => {
    const decoded = options.codec?.decode(bytes).body
    const data = decoded === undefined ? bytes : Buffer.from(toJson(decoded))
    const request = Buffer.from(data).toString()
    const values = { count, subject, request }
    const headers: HeaderFields = headerTemplates.map(([name, value]) => [name, value(values).replace(/[\r\n]+/g, ' ')])
    const failed = (what: string, output: Uint8Array, problem: string): Answer => {
      headers.push(['Nats-Service-Error', `the ${what} failed`], ['Nats-Service-Error-Code', '500'])
      return { body: output, headers, problem }
    }
    const written = (typed: Uint8Array): Answer => {
      try {
        return { body: isJson && write ? write(Buffer.from(typed)) : typed, headers }
      } catch (error) {
        return failed('encoding', new Uint8Array(), messageOf(error))
      }
    }
    if (command) {
      const fitsVariable = data.length <= VARIABLE_BYTES_MAX && !request.includes('\0')
      const env = {
        NATS_REQUEST_SUBJECT: subject.replaceAll('\0', ''),
        ...(fitsVariable && { NATS_REQUEST_BODY: request }),
      }
      const { all, stdout, problem } = await command(values, { input: data, env, signal })
      return problem ? failed('command', all, problem) : written(isJson ? stdout : all)
    }
    if (bodyTemplate) return fixedBody ? { body: fixedBody, headers } : written(Buffer.from(bodyTemplate(values)))
    return { body: bytes, headers: [...requestHeaders, ...headers, ['NATS-Reply-Counter', String(count)]] }
  }
}
