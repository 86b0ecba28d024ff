import { forceFlag } from '../../../cli/flags.js'
import { peerArg } from '../../../cli/jetstream/placement-command.js'
import { MonitorCommand } from '../../../cli/monitor/monitor-command.js'
import { requireLevel } from '../../../client/jetstream/api-level.js'
import { JetStreamError } from '../../../client/jetstream/errors.js'
import { membersOf } from '../../../client/jetstream/find.js'
import { requireMember } from '../../../client/jetstream/placement.js'
import { metaGroup } from '../../../client/monitor/meta-group.js'
import { findServer } from '../../../client/monitor/survey.js'
import type { Jsz } from '../../../protocol/monitor.js'
import { commandLine } from '../../../text/command-line.js'
import { plural } from '../../../text/format.js'

/** How long to wait for one more stream or consumer to leave. */
const STALL_LIMIT_MS = 120_000

export default class ClusterEvacuate extends MonitorCommand {
  static override summary = 'Move every stream and consumer off a server, and wait until it holds none'
  static override description = 'It takes nats-server 2.15 or later, and other servers with room.'
  static override examples = ['midge server cluster evacuate --help']
  static override args = { peer: peerArg }
  static override flags = { force: forceFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ClusterEvacuate)
    const { source, api } = await this.systemAccess('evacuate a server')
    const group = await metaGroup(source, this.destination.target.jsDomain)
    const choices = membersOf(group.cluster).sort()
    const name = requireMember(
      group,
      args.peer ?? (await this.ask.choice({ message: 'Select a Peer', flag: 'PEER', choices })),
    )
    const server = findServer(await source.servers(), name)
    const holdings = (): Promise<Jsz<never>> => source.ask(server, 'jsz', {})
    const words = ({ streams, consumers }: Jsz<never>): string =>
      `${plural(streams, 'stream')} and ${plural(consumers, 'consumer')}`

    const before = await holdings()
    await this.ask.confirm(`move ${words(before)} off ${name}`, flags.force)
    await requireLevel(
      api,
      5,
      'evacuate a server',
      api.request('SERVER.EVACUATE', { peer: name }),
      before.api.level ?? 0,
    )
    const total = before.streams + before.consumers
    const bar = this.out.progress({ label: 'Moving', total })
    let moved = 0
    const untilEmpty = async (): Promise<void> => {
      const left = await holdings()
      bar.update((moved = total - left.streams - left.consumers))
      const nextStep = `They may yet move. See: ${commandLine('server', 'report', 'jetstream')}`
      if (moved < total) throw new JetStreamError('timeout', `${name} still holds ${words(left)}`, nextStep)
    }
    await api.persist(untilEmpty, STALL_LIMIT_MS, this.invocation.signal, () => moved)
    this.done(
      { server: name, streams: before.streams, consumers: before.consumers, evacuated: true },
      `${words(before)} left ${name}`,
    )
  }
}
