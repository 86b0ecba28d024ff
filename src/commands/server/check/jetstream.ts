import { Flags } from '@oclif/core'

import { countFlag, durationFlag } from '../../../cli/flags.js'
import { CheckCommand, checkFlags, type CheckPlan, unlessOff } from '../../../cli/monitor/check-command.js'
import { listStreams } from '../../../client/jetstream/streams.js'
import { checkEveryReplica, checkUsage, type Thresholds } from '../../../client/monitor/server-checks.js'
import type { AccountInfo } from '../../../protocol/api/account.js'

const percentFlag = (level: string, what: string, percent: number) =>
  countFlag({ summary: `${level} at this percentage of the limit on ${what}`, min: -1, default: percent })

export default class CheckJetStream extends CheckCommand {
  static override summary = "Check the account's use of its JetStream limits, and every stream's replicas"
  static override aliases = ['server check js']
  static override examples = ['midge server check jetstream --store-warn 60 --store-critical 80']
  static override flags = {
    'mem-warn': percentFlag('Warn', 'memory', 75),
    'mem-critical': percentFlag('Critical', 'memory', 90),
    'store-warn': percentFlag('Warn', 'disk', 75),
    'store-critical': percentFlag('Critical', 'disk', 90),
    'streams-warn': percentFlag('Warn', 'streams', -1),
    'streams-critical': percentFlag('Critical', 'streams', -1),
    'consumers-warn': percentFlag('Warn', "a stream's consumers", -1),
    'consumers-critical': percentFlag('Critical', "a stream's consumers", -1),
    replicas: Flags.boolean({ summary: "Check every stream's replicas", allowNo: true, default: true }),
    'replica-seen-critical': durationFlag({ summary: 'Critical if a replica is silent for longer', default: 5000 }),
    'replica-lag-critical': countFlag({ summary: 'Critical if a replica is further behind', default: 200 }),
    ...checkFlags,
  }

  protected async plan(): Promise<CheckPlan> {
    const { flags } = await this.parse(CheckJetStream)
    const pair = (name: 'mem' | 'store' | 'streams' | 'consumers'): Thresholds => [
      unlessOff(flags[`${name}-warn`]),
      unlessOff(flags[`${name}-critical`]),
    ]
    const probe: CheckPlan['probe'] = async (check) => {
      const api = await this.runningServer()
      const [account, { found, missing }] = await Promise.all([api.request<AccountInfo>('INFO'), listStreams(api)])
      const limits = {
        memory: pair('mem'),
        storage: pair('store'),
        streams: pair('streams'),
        consumers: pair('consumers'),
      }
      checkUsage(check, account, found, limits)
      if (!flags.replicas) return
      for (const name of missing) check.note('CRITICAL', `${name} does not answer`)
      checkEveryReplica(check, found, {
        peerLagCritical: flags['replica-lag-critical'],
        peerSeenCriticalMs: flags['replica-seen-critical'],
      })
    }
    return { kind: 'jetstream', item: '', output: flags, probe }
  }
}
