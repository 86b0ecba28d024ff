import { Args } from '@oclif/core'

import { forceFlag } from '../../../cli/flags.js'
import { printCluster } from '../../../cli/jetstream/cluster-view.js'
import { MonitorCommand } from '../../../cli/monitor/monitor-command.js'
import { membersOf } from '../../../client/jetstream/find.js'
import { requireMember, settle } from '../../../client/jetstream/placement.js'
import { metaGroup } from '../../../client/monitor/meta-group.js'

export default class ClusterPeerRemove extends MonitorCommand {
  static override summary = "Take a server out of a cluster's JetStream for good"
  static override description = `It is for a server that will not come back. What that server alone holds is lost; while it runs, server cluster evacuate saves it.`
  static override aliases = ['server cluster rm', 'server cluster pr']
  static override examples = ['midge server cluster peer-remove --help']
  static override args = { peer: Args.string({ description: "The server's name or peer id", required: true }) }
  static override flags = { force: forceFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ClusterPeerRemove)
    const { source, api } = await this.systemAccess('remove a server')
    const group = await metaGroup(source, this.destination.target.jsDomain)
    const name = requireMember(group, args.peer)
    const replica = group.cluster.replicas?.find((one) => one.name === name)
    const state = replica?.offline ? 'offline' : 'running'
    await this.ask.confirm(`remove the ${state} server ${name} for good, and lose what it alone holds`, flags.force)
    await api.request('SERVER.REMOVE', replica?.peer ? { peer: '', peer_id: replica.peer } : { peer: name })
    const now = await settle(
      api,
      group,
      (cluster) => !membersOf(cluster).includes(name),
      `The leader agreed, but ${name} is still a peer`,
    )
    printCluster(this.out, { removed: name }, now, `${name} was removed`)
  }
}
