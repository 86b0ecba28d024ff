import { Flags } from '@oclif/core'

import { durationFlag } from '../cli/flags.js'
import { checkSubject, sendingArgs, SendingCommand, sendingFlags } from '../cli/messaging/sending-command.js'
import { PublishReport } from '../cli/messaging/publish-report.js'
import { Publisher } from '../client/publisher.js'
import { systemClock } from '../timers/system-clock.js'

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
    reply: Flags.string({ summary: 'Ask for replies on this subject', helpValue: 'SUBJECT', exclusive: ['jetstream'] }),
    sleep: durationFlag({ summary: 'Pause between messages' }),
    jetstream: Flags.boolean({ char: 'J', summary: 'Wait until a stream has stored each message' }),
    quiet: Flags.boolean({ char: 'q', summary: 'Say nothing unless it fails' }),
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Pub)
    const reply = flags.reply && checkSubject(flags.reply)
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

    try {
      for await (const run of this.messages(connection, args, flags)) {
        for (const message of run) {
          if (flags.sleep && publisher.sent > 0) await systemClock.sleep(flags.sleep, signal)
          if (signal.aborted) break
          if (flags.jetstream) report.add(message, await publisher.store(message))
          else {
            publisher.publish({ ...message, reply })
            if (publisher.isFull || flags.sleep || report.listsEach) await publisher.confirm()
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
}
