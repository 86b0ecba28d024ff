import type { NatsConnection } from '@nats-io/nats-core'
import { Flags, type Interfaces } from '@oclif/core'

import { countFlag, durationFlag } from '../flags.js'
import { type BodyForm, bodyFormOf, exchangeFlags } from './encoding.js'
import { bodyLine, fromSubscription, headerLines, messageDocument, type ShownMessage } from './message.js'
import { SendingCommand, sendingFlags } from './sending-command.js'
import { translateFlag, translator } from './translate.js'
import { repliesTo } from '../../client/inbox.js'
import type { OutgoingMessage } from '../../client/publisher.js'
import { Failure, Interrupted } from '../../failure.js'
import { headerValue } from '../../protocol/headers.js'
import { formatDuration, msToNs } from '../../timers/duration.js'
import { escapeLine } from '../../text/escape.js'

export const requestingFlags = {
  ...sendingFlags,
  raw: Flags.boolean({ char: 'r', summary: "Show only the reply's exact bytes" }),
  replies: countFlag({ summary: 'Wait for this many replies; 0 for all that come within --timeout', default: 1 }),
  'reply-timeout': durationFlag({ summary: 'The longest wait between two replies', default: 300 }),
  'wait-for-empty': Flags.boolean({ summary: 'Take replies until an empty one' }),
  translate: translateFlag,
  ...exchangeFlags,
  wait: Flags.boolean({ char: 'w', allowNo: true, hidden: true }),
}

type RequestFlags = Interfaces.InferredFlags<typeof requestingFlags>

/** Sends requests and shows their replies. */
export abstract class RequestingCommand extends SendingCommand {
  private form: BodyForm = {}

  protected async sendRequests(args: { subject: string; body?: string }, flags: RequestFlags): Promise<void> {
    const hasInput = flags['force-stdin'] || flags['send-on'] === 'newline'
    if (args.body === undefined && !hasInput && (!this.io.stdin || this.io.stdin.isTTY)) args.body = ''
    this.form = await bodyFormOf(flags, true)
    const connection = await this.connect()
    const count = flags.count < 1 ? Infinity : flags.count
    for await (const run of this.messages(connection, args, { ...flags, count })) {
      for (const message of run) {
        await this.request(connection, message, flags)
        if (this.signal.aborted) return
      }
    }
  }

  private async request(connection: NatsConnection, request: OutgoingMessage, flags: RequestFlags): Promise<void> {
    const { out, signal, timeoutMs } = this
    const translate = translator(flags.translate, (text) => out.warn(text), signal)
    const wanted = flags['wait-for-empty'] || flags.replies === 0 ? Infinity : flags.replies
    const gapMs = flags.replies === 0 ? undefined : flags['reply-timeout']
    const { inboxPrefix } = this.destination.target
    if (!flags.raw && !out.json) out.status(`Sending request on "${request.subject}"`)

    let received = 0
    for await (const { msg, rttMs } of repliesTo(connection, request, { timeoutMs, gapMs, inboxPrefix, signal })) {
      received++
      if (flags['wait-for-empty'] && msg.data.length === 0) return
      const reply = { ...fromSubscription(msg), data: await translate(msg.data, request) }
      this.show(reply, rttMs, flags)
      await out.drained()
      throwServiceError(reply)
      if (received === wanted) return
    }
    if (signal.aborted && received === 0 && flags.count === 1) throw new Interrupted()
    if (signal.aborted) return
    if (received === 0) {
      const nextStep = 'Something is subscribed, but it did not answer; a longer --timeout may help.'
      throw new Failure(`No reply on "${request.subject}" within ${formatDuration(timeoutMs)}`, {
        code: 'timeout',
        nextStep,
      })
    }
    if (wanted < Infinity) out.warn(`Only ${received} of ${wanted} replies came`)
  }

  private show(reply: ShownMessage, rttMs: number, flags: RequestFlags): void {
    const { out, form } = this
    if (out.json) return out.item({ ...messageDocument(reply, form), rtt_ns: msToNs(rttMs) })
    if (flags.raw && !form.encoding && !form.codec && !out.isTerminal) return out.write(reply.data)
    if (!flags.raw)
      out.status([`Received with rtt ${formatDuration(rttMs)}`, ...headerLines(reply.headers, escapeLine)].join('\n'))
    out.write(Buffer.concat(bodyLine(out, reply.data, form)))
  }
}

function throwServiceError({ headers }: ShownMessage): void {
  const description = headerValue(headers, 'Nats-Service-Error')
  if (description === undefined) return
  const code = headerValue(headers, 'Nats-Service-Error-Code')
  throw new Failure(`The service answered with an error: ${description}${code ? ` (${code})` : ''}`, {
    code: 'service_error',
  })
}
