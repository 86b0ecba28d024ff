import { Flags } from '@oclif/core'

import { printElection } from '../../../cli/jetstream/cluster-view.js'
import { idleForceFlag } from '../../../cli/jetstream/jetstream-command.js'
import { MonitorCommand } from '../../../cli/monitor/monitor-command.js'
import { stepDown } from '../../../client/jetstream/step-down.js'
import { metaGroup } from '../../../client/monitor/meta-group.js'

export default class ClusterStepDown extends MonitorCommand {
  static override summary = "Have the leader of a cluster's JetStream step down, and wait for the next"
  static override aliases = ['stepdown', 'sd', 'elect', 'down', 'd'].map((name) => `server cluster ${name}`)
  static override examples = ['midge server cluster step-down --help']
  static override flags = {
    host: Flags.string({ summary: 'The server that should lead next', helpValue: 'NAME', aliases: ['preferred'] }),
    cluster: Flags.string({ summary: 'The cluster that the next should be in', helpValue: 'NAME' }),
    tags: Flags.string({
      summary: 'A tag that the next should have',
      helpValue: 'TAG',
      multiple: true,
      delimiter: ',',
    }),
    force: idleForceFlag,
  }

  async run(): Promise<void> {
    const { flags } = await this.parse(ClusterStepDown)
    const { source, api } = await this.systemAccess("change a cluster's leader")
    const group = await metaGroup(source, this.destination.target.jsDomain)
    const now = await stepDown(api, group, { preferred: flags.host, cluster: flags.cluster, tags: flags.tags })
    printElection(this.out, group.cluster, now, flags.host)
  }
}
