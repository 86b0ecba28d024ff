import { BenchCommand } from '../../../../cli/measure/bench-command.js'
import { getFlags } from '../../../../cli/measure/bench-flags.js'

export default class BenchStreamGetSync extends BenchCommand {
  static override summary = 'Measure direct gets from a stream, one message at a time'
  static override description =
    'Each client reads from the start, and starts again at the end. If benchstream is missing, it is created and filled for the run.'
  static override examples = ['midge bench js get sync --msgs 1000']
  static override flags = getFlags

  async run(): Promise<void> {
    await this.bench('js get sync', await this.parse(BenchStreamGetSync))
  }
}
