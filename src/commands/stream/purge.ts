import { Flags } from '@oclif/core'

import { countFlag, forceFlag, sequenceFlag } from '../../cli/flags.js'
import { streamArg, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { checkSubjects } from '../../cli/streams/settings.js'
import { describeStream } from '../../cli/streams/view.js'
import { purgeStream, streamInfo } from '../../client/jetstream/streams.js'
import { formatCount, plural } from '../../text/format.js'

export default class StreamPurge extends StreamCommand {
  static override summary = "Remove a stream's messages: all, or those that the flags choose"
  static override examples = [
    'midge stream purge ORDERS --subject ORDERS.new --keep 1 --force',
    'midge stream purge ORDERS --force',
  ]
  static override args = { stream: streamArg }
  static override flags = {
    subject: Flags.string({ summary: 'Only subjects that match', helpValue: 'SUBJECT' }),
    seq: sequenceFlag({ summary: 'Only messages before this sequence', min: 1, exclusive: ['keep'] }),
    keep: countFlag({ summary: 'Keep this many of the newest' }),
    force: forceFlag,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(StreamPurge)
    const { subject: filter, seq, keep } = flags
    // An empty filter, as from an unset variable, would purge everything.
    if (filter !== undefined) checkSubjects([filter])
    const { config, state } = await this.pickStream(args.stream)
    const scope = [
      filter && ` on ${filter}`,
      seq && ` before sequence ${seq}`,
      keep && ` but the newest ${keep}`,
    ].filter(Boolean)
    const what = scope.length > 0 ? `all messages${scope.join('')}` : plural(state.messages, 'message')
    await this.ask.confirm(`purge ${what} from ${describeStream(config.name)}`, flags.force)

    const api = await this.jetStream()
    // nats-server reads a sequence of 1 as no bound at all.
    const purged = seq === 1 ? 0 : await purgeStream(api, config.name, { filter, seq, keep })
    const info = await streamInfo(api, config.name)
    this.done(
      { ...info, purged },
      `Purged ${plural(purged, 'message')} from ${config.name}; ${formatCount(info.state.messages)} left`,
    )
  }
}
