import { countFlag, durationFlag, forceFlag, sizeFlag } from '../../cli/flags.js'
import { JetStreamCommand, streamArg } from '../../cli/jetstream/jetstream-command.js'
import { lossClause, planStreamEdit } from '../../cli/settings/preview-edit.js'
import { listConsumers } from '../../client/jetstream/consumers.js'
import { findKeeper, keeperConfig } from '../../client/jetstream/dead/letters.js'
import { checkSubjectsAreFree } from '../../client/jetstream/staging.js'
import { createStream, updateStream } from '../../client/jetstream/streams.js'
import type { StreamInfo } from '../../protocol/api/stream.js'
import { formatSize, plural } from '../../text/format.js'
import { formatDuration, msToNs, nsToMs } from '../../timers/duration.js'

export default class DeadEnable extends JetStreamCommand {
  static override summary = 'Keep a record of the messages that consumers give up'
  static override description =
    'The server announces each message that runs out of deliveries or is terminated. The stream DEAD_STREAM keeps those advisories from now on, and drops the oldest at its limits. Run it again to change them.'
  static override examples = ['midge dead enable ORDERS', 'midge dead enable ORDERS --max-age 7d']
  static override args = { stream: streamArg }
  static override flags = {
    'max-msgs': countFlag({ summary: 'How many to keep; 100,000 at first', min: 1 }),
    'max-bytes': sizeFlag({ summary: 'How much to keep; 64 MiB at first', min: 1024 }),
    'max-age': durationFlag({ summary: 'How long to keep them; 30d at first', min: 1000 }),
    force: forceFlag,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(DeadEnable)
    const origin = await this.pickStream(args.stream)
    const [api, stream] = [await this.jetStream(), origin.config.name]
    const keeper = await findKeeper(api, stream)
    const config = { ...(keeper?.config ?? keeperConfig(origin)) }
    config.max_msgs = flags['max-msgs'] ?? config.max_msgs
    config.max_bytes = flags['max-bytes'] ?? config.max_bytes
    // The server then chooses a duplicate window that fits the age.
    if (flags['max-age']) Object.assign(config, { max_age: msToNs(flags['max-age']), duplicate_window: 0 })
    if (keeper) {
      const plan = await planStreamEdit(api, keeper, { ...keeper.config, ...config })
      if (plan.deletes?.messages) await this.ask.confirm(`lower the limits${lossClause(plan)}`, flags.force)
    } else await checkSubjectsAreFree(api, config, 'Only one stream can keep an advisory. Narrow its subjects.')

    const { name, max_msgs, max_bytes, max_age } = (await (keeper ? updateStream : createStream)(api, config)).config
    const bounds = `${plural(max_msgs, 'letter')} or ${formatSize(max_bytes)}, for ${formatDuration(nsToMs(max_age))}`
    this.done(
      { stream, kept_in: name, created: !keeper, max_msgs, max_bytes, max_age },
      `The dead letters of ${stream} are kept in ${name}: up to ${bounds}`,
    )
    await this.warnOfGaps(origin)
  }

  private async warnOfGaps({ config }: StreamInfo): Promise<void> {
    if (config.retention !== 'limits')
      this.out.warn(`Under ${config.retention} retention a terminated message leaves the stream, and cannot be retried`)
    const { found } = await listConsumers(await this.jetStream(), config.name)
    if (found.length > 0 && found.every((consumer) => (consumer.config.max_deliver ?? -1) <= 0))
      this.out.status('No consumer has a --max-deliver yet, so only terminated messages will be listed')
  }
}
