import type { NatsConnection } from '@nats-io/nats-core'
import { Args, Flags } from '@oclif/core'

import { ClientCommand } from '../cli/client-command.js'
import { durationFlag, feedCountFlag } from '../cli/flags.js'
import { type BodyForm, bodyFormOf, bodyWriterOf, encodingFlags, exchangeFlags } from '../cli/messaging/encoding.js'
import { announceOutages } from '../cli/messaging/feed-notices.js'
import { headerFlag } from '../cli/messaging/headers.js'
import {
  bodyLine,
  fromSubscription,
  headerLines,
  messageDocument,
  type ShownMessage,
} from '../cli/messaging/message.js'
import { type Answer, responder } from '../cli/messaging/responder.js'
import { checkSubject } from '../cli/messaging/sending-command.js'
import { Inbox } from '../client/inbox.js'
import { wireHeaders } from '../client/jetstream/message.js'
import { checkPayloadSize, roundTrip } from '../client/publisher.js'
import { messageOf, UsageError } from '../failure.js'
import { systemClock } from '../timers/system-clock.js'
import { escapeLine } from '../text/escape.js'
import { refuseChange } from '../client/read-only.js'

export default class Reply extends ClientCommand {
  static override summary = 'Answer requests'
  static override description =
    "The body, headers and command take the templates of pub, {{Request}}, and {{0}}, {{1}} and so on for the subject's tokens. A command runs without a shell and gets the request on stdin, in NATS_REQUEST_BODY and in NATS_REQUEST_SUBJECT."
  static override examples = [
    "midge reply 'greet.*' 'Hello, {{1}}: you said {{Request}}'",
    'midge reply echo.me --echo --count 10',
    "midge reply node.version --command 'node --version'",
  ]
  static override args = {
    subject: Args.string({ required: true, description: 'Where to listen' }),
    body: Args.string({ description: 'The answer; the request itself if left out' }),
  }
  static override flags = {
    echo: Flags.boolean({ summary: 'Answer with the request and its headers', exclusive: ['command'] }),
    command: Flags.string({ summary: "Answer with a command's output", helpValue: 'COMMAND' }),
    queue: Flags.string({
      char: 'q',
      summary: 'The group that shares the requests',
      helpValue: 'GROUP',
      default: 'NATS-RPLY-22',
    }),
    sleep: durationFlag({ summary: 'Wait a random time up to this before each answer' }),
    header: headerFlag,
    count: feedCountFlag,
    ...encodingFlags('Bodies are'),
    ...exchangeFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Reply)
    if (args.body !== undefined && (flags.echo || flags.command))
      throw new UsageError('Give only one of BODY, --echo and --command')
    if (/\s/.test(flags.queue)) throw new UsageError("A group's name is one word")
    const subject = checkSubject(args.subject)
    const form = await bodyFormOf(flags)
    const answerTo = responder({
      body: args.body,
      command: flags.command,
      headers: flags.header ?? [],
      codec: form.codec,
      write: await bodyWriterOf(flags, true),
      isJson: flags.encode !== undefined,
      signal: this.invocation.signal,
    })

    refuseChange(this.destination.target, 'answer requests')
    const connection = await this.connect()
    const inbox = new Inbox(connection)
    this.defer(() => inbox.close())
    this.defer(announceOutages(connection, this.out, 'requests go unanswered meanwhile'))
    inbox.subscribe(subject, { queue: flags.queue, max: flags.count || undefined })
    await inbox.ready(this.timeoutMs)
    this.following(`Listening on "${subject}" in group "${flags.queue}"`)

    const { signal } = this
    for (let count = 0; count < (flags.count || Infinity) && !signal.aborted; await this.out.drained()) {
      for (const { msg } of await inbox.take(Infinity, signal)) {
        const request = fromSubscription(msg)
        this.show(request, count, form)
        if (flags.sleep) await systemClock.sleep(Math.random() * flags.sleep, signal)
        const answer = await answerTo(request, count++)
        if (signal.aborted) return
        this.send(connection, request, answer)
      }
    }
    if (!signal.aborted) await roundTrip(connection, this.timeoutMs)
  }

  private show(request: ShownMessage, count: number, form: BodyForm): void {
    const { out } = this
    if (out.json) return out.item(messageDocument(request, form))
    out.status(
      [`[#${count}] Received on subject "${request.subject}":`, ...headerLines(request.headers, escapeLine)].join('\n'),
    )
    out.write(Buffer.concat(bodyLine(out, request.data, form)))
  }

  /** One request that cannot be answered must not end the service. */
  private send(connection: NatsConnection, { reply }: ShownMessage, answer: Answer): void {
    if (answer.problem) this.out.warn(answer.problem)
    if (!reply) return this.out.warn('That message asked for no reply')
    try {
      const headers = wireHeaders(answer.headers)
      checkPayloadSize(connection, answer.body.length, headers)
      connection.publish(reply, answer.body, { headers })
    } catch (error) {
      this.out.warn(`Not answered: ${messageOf(error)}`)
    }
  }
}
