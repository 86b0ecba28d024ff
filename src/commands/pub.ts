import { Flags } from '@oclif/core'

import { durationFlag } from '../cli/flags.js'
import { checkSubject, sendingArgs, SendingCommand, sendingFlags } from '../cli/messaging/sending-command.js'
import { PublishReport } from '../cli/messaging/publish-report.js'
import { scheduleFlags, scheduleHeaders } from '../cli/messaging/schedule-flags.js'
import { storeAtomically } from '../client/atomic-batch.js'
import { type OutgoingMessage, Publisher } from '../client/publisher.js'
import { Failure } from '../failure.js'
import { isLiteralSubject } from '../protocol/subject.js'
import { systemClock } from '../timers/system-clock.js'

const BATCH_BYTES_MAX = 256 * 2 ** 20
const MESSAGE_OVERHEAD_BYTES = 512

export default class Pub extends SendingCommand {
  static override summary = 'Publish messages'
  static override description = `The subject, body and header values may hold {{Count}}, {{ID}}, {{TimeStamp}}, {{Time}}, {{Unix}}, {{UnixNano}} and {{Random MIN MAX}}. Bytes from stdin are sent as they are.`
  static override aliases = ['publish']
  static override examples = [
    "midge pub ORDERS.new 'order 1'",
    "midge pub ORDERS.new 'order {{Count}}' --count 100 -H 'Nats-Msg-Id:{{ID}}' --jetstream",
    "echo 'from a pipe' | midge pub logs.app --send-on newline",
    'midge pub sensors.raw --hex 00ff10',
  ]
  static override args = sendingArgs
  static override flags = {
    ...sendingFlags,
    reply: Flags.string({
      summary: 'Ask for replies on this subject',
      helpValue: 'SUBJECT',
      exclusive: ['jetstream', 'atomic', 'schedule-dest'],
    }),
    sleep: durationFlag({ summary: 'Pause between messages' }),
    jitter: durationFlag({ summary: 'Pause for a further random time of up to this' }),
    jetstream: Flags.boolean({ char: 'J', summary: 'Wait until a stream has stored each message' }),
    atomic: Flags.boolean({ summary: 'Have a stream store all the messages or none' }),
    ...scheduleFlags,
    quiet: Flags.boolean({ char: 'q', summary: 'Say nothing unless it fails' }),
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Pub)
    const reply = flags.reply && checkSubject(flags.reply)
    const warn = (text: string): void => this.out.warn(text)
    const schedule = scheduleHeaders(flags, warn)
    const pauses = Boolean(flags.sleep || flags.jitter)
    if (flags.count < 1) warn(`--count ${flags.count} sends the message once`)
    if (!isLiteralSubject(args.subject))
      warn(`A publish has no wildcards: this goes to the one subject "${args.subject}"`)
    if (schedule.length > 0 && flags.count > 1 && !args.subject.includes('{{'))
      warn('A subject holds one schedule, so each of these replaces the last')
    if (flags.atomic && pauses) warn('A batch is stored at once, so --sleep and --jitter have no effect')
    const connection = await this.connect()
    const publisher = new Publisher(connection, this.timeoutMs)
    this.defer(publisher.close)
    const isOpenEnded = args.body === undefined && flags['send-on'] === 'newline'
    const report = new PublishReport(
      this.out,
      publisher,
      isOpenEnded ? undefined : Math.max(flags.count, 1),
      flags.quiet,
    )
    const { signal } = this

    const runs = this.messages(connection, args, { ...flags, header: [...(flags.header ?? []), ...schedule] })
    if (flags.atomic) return this.publishBatch(runs, publisher, report)

    try {
      for await (const run of runs) {
        for (const message of run) {
          if (pauses && publisher.sent > 0)
            await systemClock.sleep((flags.sleep ?? 0) + Math.random() * (flags.jitter ?? 0), signal)
          if (signal.aborted) break
          if (flags.jetstream || schedule.length > 0) report.add(message, await publisher.store(message))
          else {
            publisher.publish({ ...message, reply })
            if (publisher.isFull || pauses || report.listsEach) await publisher.confirm()
            report.add(message)
          }
        }
        await publisher.confirm()
      }
    } catch (error) {
      throw await report.explain(error)
    }
    report.finish()
  }

  /** All of the input is read first, since a server drops a batch that pauses. */
  private async publishBatch(
    runs: AsyncIterable<Iterable<OutgoingMessage>>,
    publisher: Publisher,
    report: PublishReport,
  ): Promise<void> {
    const messages: OutgoingMessage[] = []
    let bytes = 0
    for await (const run of runs) {
      for (const message of run) {
        bytes += message.body.length + MESSAGE_OVERHEAD_BYTES
        if (bytes > BATCH_BYTES_MAX)
          throw new Failure('The batch takes more than 256 MiB; nothing was sent', { code: 'too_large' })
        messages.push(message)
      }
    }
    this.signal.throwIfAborted()
    const ack = messages.length > 0 ? await storeAtomically(publisher, messages, this.signal) : undefined
    for (const message of messages) report.add(message, message === messages.at(-1) ? ack : undefined)
    report.finish()
  }
}
