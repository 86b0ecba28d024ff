import { countFlag, durationFlag } from '../../../cli/flags.js'
import { BenchCommand } from '../../../cli/measure/bench-command.js'
import { patienceFlags, roleFlags, sleepFlags, subjectArgs } from '../../../cli/measure/bench-flags.js'

export default class BenchServe extends BenchCommand {
  static override summary = 'Answer requests, for `bench service request`'
  static override description = 'The clients share the requests, and answer each with an empty message.'
  static override examples = ['midge bench service serve echo --clients 2']
  static override args = subjectArgs
  static override flags = {
    ...roleFlags,
    msgs: countFlag({ summary: 'End after this many requests', min: 1 }),
    ...sleepFlags,
    ...patienceFlags,
    idle: durationFlag({ summary: patienceFlags.idle.summary, default: 60_000, min: 1 }),
  }

  async run(): Promise<void> {
    await this.bench('service serve', await this.parse(BenchServe))
  }
}
