import { Flags } from '@oclif/core'

import { countFlag, durationFlag } from '../../cli/flags.js'
import { consumerLabel } from '../../cli/consumers/view.js'
import { ackFailure, consumingFlags } from '../../cli/consumers/consuming.js'
import { consumerArgs, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { StoredMessagePrinter } from '../../cli/jetstream/message-printer.js'
import { commandLine } from '../../text/command-line.js'
import { explainConsumer } from '../../client/jetstream/diagnose-consumer.js'
import { Puller } from '../../client/jetstream/puller.js'
import { Failure } from '../../failure.js'
import type { ConsumerInfo } from '../../protocol/api/consumer.js'
import { formatDuration } from '../../timers/duration.js'
import { systemClock } from '../../timers/system-clock.js'

const CONFIRMATIONS = { ack: 'Acknowledged', nak: 'Negatively acknowledged', term: 'Terminated' } as const

export default class ConsumerNext extends StreamCommand {
  static override summary = 'Take the next messages from a pull consumer'
  static override description =
    'A message is acknowledged only once it is printed, and is called acknowledged only once the server confirms it. --timeout is how long to wait for each.'
  static override examples = [
    'midge con next ORDERS DISPATCH --nak',
    'midge con next ORDERS DISPATCH',
    'midge con next ORDERS DISPATCH --no-ack --raw',
  ]
  static override args = consumerArgs
  static override flags = {
    count: countFlag({ summary: 'How many to take', default: 1, min: 1 }),
    nak: Flags.boolean({ summary: 'Hand each message back, to be delivered again', exclusive: ['term'] }),
    term: Flags.boolean({ summary: 'Give each message up, never to be delivered again' }),
    wait: durationFlag({ summary: 'Before each ack, wait a random time of up to this' }),
    ...consumingFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ConsumerNext)
    const consumer = await this.pickConsumer(args)
    const { stream_name: stream, name, config } = consumer
    if (config.deliver_subject) {
      const nextStep = `Read it with: ${commandLine('con', 'sub', stream, name)}`
      throw new Failure(
        `Consumer ${consumerLabel(consumer)} pushes to ${config.deliver_subject}, so nothing can be pulled`,
        { code: 'not_a_pull_consumer', nextStep },
      )
    }
    const kind = flags.nak ? 'nak' : flags.term ? 'term' : flags.ack ? 'ack' : undefined
    const { out, signal } = this
    if ((flags.nak || flags.term) && config.ack_policy === 'none') {
      throw new Failure(
        `${consumerLabel(consumer)} takes no acks, so --${kind} cannot work, and the message would be gone`,
        { code: 'no_effect' },
      )
    }
    if (!flags.ack && config.ack_policy === 'none')
      out.warn('The consumer takes no acks, so a message does not come again despite --no-ack')
    const printer = await StoredMessagePrinter.create(out, stream, flags)
    const puller = new Puller(await this.jetStream(), consumer, {
      group: flags['priority-group'],
      coverUnseen: flags.force,
    })
    this.defer(() => puller.close())

    for (let taken = 0; taken < flags.count && !signal.aborted; taken++) {
      const [delivery] = await puller.fetch({ signal })
      if (!delivery && signal.aborted) return
      if (!delivery) throw await this.nothingCame(consumer, puller.isDrained)
      await printer.delivered(delivery)
      const wasShown = await out.flushed()
      if (config.ack_policy === 'none') continue
      if (!wasShown) return void (await puller.acks.confirm(delivery, 'nak'))
      if (flags.wait) await systemClock.sleep(Math.random() * flags.wait, signal)
      if (!kind || (flags.wait && signal.aborted)) continue
      const outcome = await puller.acks.confirm(delivery, kind)
      if (outcome !== 'confirmed') throw ackFailure(outcome, delivery)
      if (!flags.raw && !out.json) out.status(`${CONFIRMATIONS[kind]} message`)
    }
  }

  private async nothingCame(consumer: ConsumerInfo, serverAnswered: boolean): Promise<Failure> {
    const { stream_name: stream, name } = consumer
    const diagnosis = serverAnswered
      ? await explainConsumer(await this.jetStream(), stream, name).catch(() => undefined)
      : undefined
    // Our own pull has just ended, so it is no news that nobody pulls.
    const cause = diagnosis?.findings.find(({ code }) => !['nobody_pulling', 'inactive', 'delivering'].includes(code))
    const reason = serverAnswered ? cause && `: ${cause.title}` : ': the server did not answer'
    const message = `No message from ${consumerLabel(consumer)} within ${formatDuration(this.timeoutMs)}${reason ?? ''}`
    return new Failure(message, {
      code: 'timeout',
      nextStep: `See why with: ${commandLine('con', 'explain', stream, name)}`,
    })
  }
}
