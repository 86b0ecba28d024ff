import { Args } from '@oclif/core'

import { parseMoment } from '../../cli/consumers/flags.js'
import { consumerLabel } from '../../cli/consumers/view.js'
import { consumerArgs, idleForceFlag, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { pauseConsumer } from '../../client/jetstream/consumers.js'
import { Failure, UsageError } from '../../failure.js'
import { systemClock } from '../../timers/system-clock.js'
import { formatAge, formatTime } from '../../text/format.js'

export default class ConsumerPause extends StreamCommand {
  static override summary = 'Stop deliveries for a while'
  static override examples = [
    'midge con pause ORDERS DISPATCH 1h',
    "midge con pause ORDERS DISPATCH '2099-01-31 09:00:00'",
  ]
  static override args = { ...consumerArgs, until: Args.string({ description: 'A duration, or a time in UTC' }) }
  static override flags = { force: idleForceFlag }

  async run(): Promise<void> {
    const { args } = await this.parse(ConsumerPause)
    const consumer = await this.pickConsumer(args)
    const parse = (text: string): string => parseMoment(text, 1)
    const until =
      args.until === undefined
        ? await this.ask.parsed({ message: 'Pause until (time or duration)', flag: 'UNTIL', parse })
        : parse(args.until)
    if (Date.parse(until) < systemClock.wallMs() && !/^\s*[\d.]+\s*(ms|s)\s*$/.test(args.until ?? ''))
      throw new UsageError(`${until} is in the past`)
    const state = await pauseConsumer(await this.jetStream(), consumer.stream_name, consumer.name, until)
    if (!state.paused)
      throw new Failure(`${consumerLabel(consumer)} is not paused: by the server's clock, ${until} has passed`, {
        code: 'no_effect',
      })
    this.done(state, `Paused ${consumerLabel(consumer)} until ${formatTime(until)} (${formatAge(until)})`)
  }
}
