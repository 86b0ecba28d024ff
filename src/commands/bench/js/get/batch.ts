import { Flags } from '@oclif/core'

import { BenchCommand } from '../../../../cli/measure/bench-command.js'
import { asyncFlags, getFlags } from '../../../../cli/measure/bench-flags.js'

export default class BenchStreamGetBatch extends BenchCommand {
  static override summary = 'Measure direct gets from a stream, many messages at a time'
  static override description = 'As `bench js get sync`, with one request for each --batch messages.'
  static override examples = ['midge bench js get batch --msgs 10000']
  static override flags = {
    ...getFlags,
    batch: { ...asyncFlags.batch, summary: 'Messages in a request' },
    filter: Flags.string({ summary: 'Read only these subjects', helpValue: 'SUBJECT' }),
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(BenchStreamGetBatch)
    const filter = flags.filter === undefined || flags.filter === '>' ? undefined : [flags.filter]
    await this.bench('js get batch', { args, flags: { ...flags, filter } })
  }
}
