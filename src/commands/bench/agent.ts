import { hostname } from 'node:os'

import { Flags } from '@oclif/core'

import { ClientCommand } from '../../cli/client-command.js'
import { countFlag, durationFlag, sizeFlag } from '../../cli/flags.js'
import { groupFlag, runFlags } from '../../cli/measure/bench-flags.js'
import { checkSubject } from '../../cli/messaging/sending-command.js'
import { Agent } from '../../measure/bench/agents/agent.js'
import { DEFAULT_GROUP } from '../../measure/bench/agents/wire.js'
import { defaultThreads } from '../../measure/bench/settings.js'

export default class BenchAgent extends ClientCommand {
  static override summary = 'Wait for a share of a benchmark that is started elsewhere'
  static override description = `Start one on each host, then give any bench command --agents N. An agent takes load plans only. It uses its own server and credentials, runs no command, reads no file, and keeps to the limits below.`
  static override examples = ['midge bench agent --group staging --max-rate 50k']
  static override flags = {
    group: groupFlag,
    name: Flags.string({
      summary: "What results call it; the host's name and the process id unless set",
      helpValue: 'NAME',
    }),
    threads: runFlags.threads,
    'max-clients': countFlag({ summary: 'Most connections for a run', default: 1000, min: 1 }),
    'max-rate': countFlag({ summary: 'Most messages a second; with it, a run without --rate is refused', min: 1 }),
    'max-size': sizeFlag({ summary: 'Largest message', default: 2 ** 20 }),
    'max-duration': durationFlag({ summary: 'Longest run', default: 3_600_000, min: 1 }),
    subjects: Flags.string({
      summary: 'Use only subjects that this filter covers; repeats',
      helpValue: 'FILTER',
      multiple: true,
    }),
  }

  async run(): Promise<void> {
    const { flags } = await this.parse(BenchAgent)
    const { group = DEFAULT_GROUP, name = `${hostname()}/${process.pid}`, threads = defaultThreads() } = flags
    const limits = {
      clients: flags['max-clients'],
      rate: flags['max-rate'] ?? Infinity,
      size: flags['max-size'],
      durationMs: flags['max-duration'],
      subjects: flags.subjects?.map(checkSubject) ?? ['>'],
    }
    const connection = await this.connect()
    const settings = { group, name, threads, limits, target: await this.target() }
    await new Agent(connection, settings, {
      signal: this.signal,
      onReady: () => this.following(`Agent ${name} is waiting for work in the group ${group}`),
      say: (text) => this.out.status(text),
    }).serve()
  }
}
