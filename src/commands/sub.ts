import { createInbox } from '@nats-io/nats-core'
import { Args } from '@oclif/core'

import { ClientCommand } from '../cli/client-command.js'
import { bodyFormOf } from '../cli/messaging/encoding.js'
import { expressionInput, type ShownMessage } from '../cli/messaging/message.js'
import { checkSubject } from '../cli/messaging/sending-command.js'
import { selectorOf } from '../cli/messaging/where.js'
import { STREAM_FLAGS, subFlags } from '../cli/sub/flags.js'
import { MessagePrinter } from '../cli/sub/message-view.js'
import { pump } from '../cli/sub/pump.js'
import { streamSource } from '../cli/sub/stream-source.js'
import { subscriptionSource } from '../cli/sub/subscription-source.js'
import { UsageError } from '../failure.js'

export default class Sub extends ClientCommand {
  static override summary = 'Show messages as they are published, or read them from a stream'
  static override description =
    'Any JetStream flag reads from a stream, and goes on after an outage with no gap and no repeat. Only --durable takes messages out of a work queue.'
  static override aliases = ['subscribe']
  static override examples = [
    "midge sub 'ORDERS.>'",
    "midge sub 'sensors.*' --debounce 500ms --json",
    'midge sub --stream ORDERS --all --terminate-at-end',
    'midge sub ORDERS.new --last --count 1 --raw',
  ]
  static override args = { subjects: Args.string({ multiple: true, description: 'Subjects, which may hold * and >' }) }
  static override flags = subFlags

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Sub)
    const subjects = (args.subjects ?? []).map(checkSubject)
    const readsStream = STREAM_FLAGS.some((name) => flags[name] !== undefined)
    const isReport = flags['report-subjects'] || flags['report-subscriptions'] || flags.graph
    const endsByItself = flags['terminate-at-end']
    if (flags.inbox) subjects.push(createInbox(this.destination.target.inboxPrefix))
    if (subjects.length === 0 && !flags.stream) throw new UsageError('A subject or --stream is required')
    if (endsByItself && !readsStream)
      throw new UsageError('--terminate-at-end needs a stream', 'Add --all or --stream.')
    if (flags.queue !== undefined && !/^\S+$/.test(flags.queue)) throw new UsageError("A group's name is one word")

    if (flags.ack && readsStream && flags.durable === undefined)
      this.out.warn('--ack has no effect without --durable: the stream is read without consuming it')
    if (flags.dump !== undefined && isReport)
      throw new UsageError('--dump cannot be used with a report, which shows no messages')
    if (flags.where && (flags.ack ?? flags.durable !== undefined)) {
      throw new UsageError(
        '--where would acknowledge messages that it does not show',
        'Add --no-ack, or leave the consumer alone and use stream search.',
      )
    }
    const form = await bodyFormOf(flags)
    const selector = await selectorOf(this.out, flags, form)
    const selects = selector && ((message: ShownMessage): boolean => selector(expressionInput(message)))

    const connection = await this.connect()
    const { out, signal } = this
    const onReady = (what: string): void => {
      if (!flags.raw || flags.inbox) out.status(`Subscribing on ${what}`)
      // These have the screen to themselves in the REPL.
      if (!isReport && !endsByItself) this.following(undefined, Boolean(flags.count || flags.wait))
    }
    const report = isReport ? await import('../cli/sub/report-view.js') : undefined
    const view = report ? new report.SubjectReport(out, flags) : new MessagePrinter(out, flags, form, signal)
    const options = { connection, target: this.destination.target, out, subjects, flags, selects, signal, onReady }
    const source = readsStream ? streamSource : subscriptionSource
    if (flags.backup === undefined) return pump(source, options, view)
    await (
      await import('../cli/sub/record.js')
    ).pumpAndRecord(flags.backup, source, options, flags.quiet ? undefined : view)
  }
}
