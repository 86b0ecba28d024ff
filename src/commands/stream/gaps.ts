import { idleForceFlag, progressFlag, streamArg, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { renderTable } from '../../cli/ui/table.js'
import { findGaps } from '../../client/jetstream/gaps.js'

export default class StreamGaps extends StreamCommand {
  static override summary = 'List the runs of deleted sequences inside a stream'
  static override description = `--json gives a [first, last] pair for each. It creates no consumer; beyond a million deleted messages it reads those that are left.`
  static override examples = ['midge stream rmm ORDERS 2 -f', 'midge stream gaps ORDERS']
  static override args = { stream: streamArg }
  static override flags = { progress: progressFlag, force: idleForceFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(StreamGaps)
    const info = await this.pickStream(args.stream)
    const bar = this.out.progress({ label: 'Reading', total: info.state.messages, enabled: flags.progress })
    const gaps = await findGaps(await this.jetStream(), info, { onProgress: (count) => bar.update(count) })
    this.out.result(gaps, () =>
      renderTable(this.out, {
        columns: ['First', 'Last', 'Messages'],
        rows: gaps.map(([first, last]) => [first, last, last - first + 1]),
        empty: `Stream ${info.config.name} has no gaps`,
      }),
    )
  }
}
