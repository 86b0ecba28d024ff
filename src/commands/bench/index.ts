import { BenchCommand } from '../../cli/measure/bench-command.js'
import { CLIENTS_MAX, optionalSubjectArgs, publishFlags, runFlags } from '../../cli/measure/bench-flags.js'
import { countFlag } from '../../cli/flags.js'
import { UsageError } from '../../failure.js'

export default class Bench extends BenchCommand {
  static override summary = 'Measure throughput, latency and loss'
  static override description = `Runs publishers and subscribers together. Each message carries its publisher, sequence and send time, so loss, duplicates and reordering are counted exactly. With --rate, latency counts from when a message was due. The commands below play one role each, as natscli's do.

Gates take rate, bytes_per_sec, min, max, any percentile such as p99, planned, sent, unsent, received, lost, duplicated, reordered, unknown, timeouts, errors, check_failures, max_rate and reconnects. With a gate, a run also fails if it ends early or leaves more than 1% of its work undone.`
  static override examples = [
    'midge bench --msgs 100000',
    "midge bench orders --pub 2 --sub 4 --rate 20000 --duration 1s --gate 'lost==0'",
    'midge bench --size 1KB --msgs 10000 --report bench.html',
  ]
  static override args = optionalSubjectArgs
  static override flags = {
    pub: countFlag({ summary: 'Publishers', default: 1, max: CLIENTS_MAX }),
    sub: countFlag({ summary: 'Subscribers, each of which gets every message', default: 1, max: CLIENTS_MAX }),
    ...runFlags,
    msgs: countFlag({ summary: 'How many messages; with no --duration either, a million or 5s', min: 1 }),
    ...publishFlags,
  }

  async run(): Promise<void> {
    const parsed = await this.parse(Bench)
    const { pub, sub } = parsed.flags
    if (pub > 0) return this.bench('pub+sub', parsed, { clients: pub, subscribers: sub })
    if (sub === 0) throw new UsageError('--pub and --sub cannot both be 0')
    if (parsed.flags.ramp || parsed.flags['find-max'] || parsed.flags.replay)
      throw new UsageError('With --pub 0 there is no load to ramp, search or replay')
    if (!parsed.args.subject) throw new UsageError('With --pub 0, name the subject that others publish on')
    await this.bench('sub', parsed, { clients: sub })
  }
}
