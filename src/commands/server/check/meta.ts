import { countFlag, durationFlag } from '../../../cli/flags.js'
import {
  CheckCommand,
  checkFlags,
  type CheckPlan,
  thresholdFlag,
  unlessOff,
} from '../../../cli/monitor/check-command.js'
import { monitorFlag } from '../../../cli/monitor/monitor-command.js'
import { readMeta } from '../../../client/monitor/meta-group.js'
import { checkMeta } from '../../../client/monitor/server-checks.js'

export default class CheckMeta extends CheckCommand {
  static override summary = "Check that a cluster's JetStream has a leader, and that every peer keeps up"
  static override aliases = ['server check raft']
  static override examples = ['midge server check meta --help']
  static override flags = {
    expect: countFlag({ summary: 'Critical unless it has this many servers, all online', min: 1, required: true }),
    'lag-critical': thresholdFlag('Critical if a peer is further behind'),
    'seen-critical': durationFlag({ summary: 'Critical if a peer is silent for longer' }),
    monitor: monitorFlag,
    ...checkFlags,
  }

  protected async plan(): Promise<CheckPlan> {
    const { flags } = await this.parse(CheckMeta)
    const probe: CheckPlan['probe'] = async (check) => {
      const { source } = await this.runningServers(flags.monitor)
      checkMeta(check, await readMeta(source, this.destination.target.jsDomain), {
        peersExpected: flags.expect,
        peerLagCritical: unlessOff(flags['lag-critical']),
        peerSeenCriticalMs: flags['seen-critical'],
      })
    }
    return { kind: 'meta', item: '', output: flags, probe }
  }
}
