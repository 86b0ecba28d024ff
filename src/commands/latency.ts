import { Flags } from '@oclif/core'

import { resolveDestination } from '../cli/destination.js'
import { countFlag, durationFlag, sizeFlag } from '../cli/flags.js'
import { BenchCommand } from '../cli/measure/bench-command.js'
import { optionalSubjectArgs, paceFlags } from '../cli/measure/bench-flags.js'
import { measureFlags } from '../cli/measure/measure-command.js'
import { STAMP_SIZE } from '../measure/bench/stamp.js'

export default class Latency extends BenchCommand {
  static override summary = 'Measure the latency from one server to another'
  static override description = `It is bench with one publisher on --server and one subscriber on --server-b, with the same credentials. Both run here, so no two clocks must agree. Gates and reports are those of bench.`
  static override aliases = ['lat']
  static override examples = ["midge latency --rate 500 --duration 1s --gate 'lost==0' --histogram latency.hgrm"]
  static override args = optionalSubjectArgs
  static override flags = {
    'server-b': Flags.string({ summary: 'Where to subscribe; the same server unless given', helpValue: 'URL' }),
    size: sizeFlag({ summary: `Payload size; raised to the ${STAMP_SIZE} B of a stamp`, default: STAMP_SIZE }),
    rate: countFlag({ summary: 'Messages a second', default: 1000, min: 1 }),
    warmup: paceFlags.warmup,
    ...measureFlags,
    duration: durationFlag({ summary: 'How long the run lasts', default: 5000, min: 1 }),
    histogram: Flags.string({ summary: "Write the percentiles in HdrHistogram's text form", helpValue: 'FILE' }),
  }

  async run(): Promise<void> {
    const parsed = await this.parse(Latency)
    const { 'server-b': server, size } = parsed.flags
    if (size < STAMP_SIZE) this.out.status(`Sending ${STAMP_SIZE} bytes instead of ${size}, to fit the time of sending`)
    const receivingTarget =
      server === undefined
        ? undefined
        : resolveDestination({ ...this.globals, embedded: false, server }, this.io.env).target
    await this.bench('pub+sub', parsed, { size: Math.max(size, STAMP_SIZE), receivingTarget })
  }
}
