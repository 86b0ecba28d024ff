import { fstatSync } from 'node:fs'

import type { NatsConnection } from '@nats-io/nats-core'
import { Args, Flags, type Interfaces } from '@oclif/core'

import { checkPayloadSize, type OutgoingMessage } from '../../client/publisher.js'
import { Failure, Interrupted, UsageError } from '../../failure.js'
import { isValidSubject } from '../../protocol/subject.js'
import { ClientCommand } from '../client-command.js'
import { countFlag } from '../flags.js'
import { readAll } from '../io.js'
import { bodyWriterOf, encodeFlags, encodingFlags, encodingOf } from './encoding.js'
import { headerFlag, toMsgHeaders } from './headers.js'
import { compileTemplate, type Template } from '../../client/template.js'

/** Reading on past max_payload lets the refusal name the exact size, unless the input has no end. */
const MEASURED_BYTES_MAX = 64 * 1024 * 1024
/** What is left of the server's 4,096-byte control line. */
const SUBJECT_BYTES_MAX = 4000

export const sendingArgs = {
  subject: Args.string({ required: true, description: 'Where to send it' }),
  body: Args.string({ description: 'The message; read from stdin if left out' }),
}

export const sendingFlags = {
  header: headerFlag,
  count: countFlag({ summary: 'Send it this many times', default: 1, min: -1 }),
  'send-on': Flags.option({ options: ['eof', 'newline'] as const })({
    summary: 'Send stdin as one message, or one for each line',
    default: 'eof',
  }),
  'force-stdin': Flags.boolean({ summary: 'Read stdin even if it is a terminal', hidden: true }),
  templates: Flags.boolean({ summary: 'Expand {{Count}} and its like in arguments', default: true, allowNo: true }),
  ...encodingFlags('Bodies are'),
  ...encodeFlags,
}

type SendingFlags = Interfaces.InferredFlags<typeof sendingFlags>

export function checkSubject(subject: string): string {
  if (Buffer.byteLength(subject) > SUBJECT_BYTES_MAX)
    throw new UsageError(`A subject has at most ${SUBJECT_BYTES_MAX} bytes`)
  if (isValidSubject(subject)) return subject
  const nextStep = 'A subject is words joined by dots, with no spaces, and with ">" only at its end.'
  throw new UsageError(`${JSON.stringify(subject)} is not a valid subject`, nextStep)
}

/** What `pub` and `req` share: turning arguments, templates and stdin into messages. */
export abstract class SendingCommand extends ClientCommand {
  /** Yields runs of messages. Between two runs there may be a long wait for stdin. */
  protected async *messages(
    connection: NatsConnection,
    args: { subject: string; body?: string },
    flags: SendingFlags,
  ): AsyncGenerator<Iterable<OutgoingMessage>> {
    const write = await bodyWriterOf(flags)
    const toBytes = write ?? ((typed: Buffer): Buffer => typed)
    const subject = this.template(args.subject, flags.templates)
    const headers = flags.header?.map(([name, value]) => [name, this.template(value, flags.templates)] as const)
    let count = 0

    function* repeat(bodies: (Buffer | Template)[]): Generator<OutgoingMessage> {
      for (const source of bodies) {
        const fixed = typeof source === 'function' ? source : toBytes(source)
        for (let round = 0; round < Math.max(flags.count, 1); round++) {
          const values = { count: ++count }
          yield {
            subject: checkSubject(subject(values)),
            body: typeof fixed === 'function' ? toBytes(Buffer.from(fixed(values))) : fixed,
            headers: toMsgHeaders(headers?.map(([name, value]) => [name, value(values)])),
          }
        }
      }
    }

    if (args.body !== undefined) {
      const isTemplate = !encodingOf(flags) && flags.templates && args.body.includes('{{')
      yield repeat([isTemplate ? this.template(args.body, true) : Buffer.from(args.body)])
    } else if (flags['send-on'] === 'newline') {
      for await (const lines of this.stdinLines())
        yield repeat(flags.encode ? lines.filter((line) => line.toString().trim() !== '') : lines)
    } else {
      yield repeat([await this.wholeStdin(connection, write !== undefined)])
    }
  }

  private template(text: string, isEnabled: boolean): Template {
    if (!isEnabled) return () => text
    return compileTemplate(text, (action) =>
      this.out.warn(`${action} is no template that midge knows, so it is sent as it is`),
    )
  }

  private async wholeStdin(connection: NatsConnection, isEncoded: boolean): Promise<Buffer> {
    const chunks = this.stdin('BODY')
    const { fd } = this.io.stdin as { fd?: number }
    const fileBytes = fd !== undefined && !isEncoded ? fstatSync(fd).size : 0
    if (fileBytes > MEASURED_BYTES_MAX) checkPayloadSize(connection, fileBytes)
    const limitName = `the server's max_payload of ${connection.info?.max_payload} bytes`
    const body = await readAll(chunks, MEASURED_BYTES_MAX, limitName)
    if (this.invocation.signal.aborted) throw new Interrupted()
    return body
  }

  /** Lines as bytes, without their LF or CRLF. */
  private async *stdinLines(): AsyncGenerator<Buffer[]> {
    let partial: Buffer[] = []
    let partialBytes = 0
    for await (const chunk of this.stdin('BODY')) {
      const lines: Buffer[] = []
      let start = 0
      for (let end; (end = chunk.indexOf('\n', start)) !== -1; start = end + 1) {
        const line = Buffer.concat([...partial, chunk.subarray(start, end)])
        lines.push(line.at(-1) === 0x0d ? line.subarray(0, -1) : line)
        partial = []
        partialBytes = 0
      }
      partial.push(chunk.subarray(start))
      partialBytes += chunk.length - start
      yield lines
      if (partialBytes > MEASURED_BYTES_MAX) {
        throw new Failure(`A line of the input is longer than ${MEASURED_BYTES_MAX} bytes`, { code: 'max_payload' })
      }
    }
    if (partialBytes > 0 && !this.invocation.signal.aborted) yield [Buffer.concat(partial)]
  }
}
