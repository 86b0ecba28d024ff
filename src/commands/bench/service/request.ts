import { BenchCommand } from '../../../cli/measure/bench-command.js'
import {
  contentFlags,
  inFlightFlags,
  paceFlags,
  roleFlags,
  replayedSubjectArgs,
} from '../../../cli/measure/bench-flags.js'

export default class BenchRequest extends BenchCommand {
  static override summary = 'Measure round trips to a service'
  static override description = 'A request that gets no reply within --timeout counts as lost.'
  static override examples = [
    'midge bench service request help.please --msgs 100',
    `midge bench service request help.please --body '{"id": {{Count}}}' --check "contains(body, 'way')" --msgs 100`,
    "midge bench service request help.please --find-max --gate 'p99<50ms'",
  ]
  static override args = replayedSubjectArgs
  static override flags = { ...roleFlags, ...paceFlags, ...contentFlags, ...inFlightFlags }

  async run(): Promise<void> {
    await this.bench('service request', await this.parse(BenchRequest))
  }
}
