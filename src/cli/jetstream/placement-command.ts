import { Args, Flags } from '@oclif/core'

import { renderTable } from '../ui/table.js'
import { requireLevel } from '../../client/jetstream/api-level.js'
import { membersOf } from '../../client/jetstream/find.js'
import { type Group, planLeaders, requireCluster, requireMember, settle } from '../../client/jetstream/placement.js'
import { stepDown } from '../../client/jetstream/step-down.js'
import { messageOf } from '../../failure.js'
import { plural } from '../../text/format.js'
import { printCluster } from './cluster-view.js'
import { FindCommand } from './find-command.js'
import { advising } from './lookup.js'

export const peerArg = Args.string({ description: "The server's name; asked for on a terminal" })
export const planFlag = Flags.boolean({ summary: 'Only show what would move' })

/** A command that moves the leaders or replicas of streams or consumers. */
export abstract class PlacementCommand extends FindCommand {
  /** `REMOVE` drops the replica at once; `EVACUATE` first copies it to another server. */
  protected async takeOff(
    group: Group,
    verb: 'REMOVE' | 'EVACUATE',
    wanted: string | undefined,
    force: boolean,
  ): Promise<void> {
    const api = await this.jetStream()
    const members = membersOf(requireCluster(group)).sort()
    const peer = requireMember(
      group,
      wanted ?? (await this.ask.choice({ message: 'Select a Peer', flag: 'PEER', choices: members })),
    )
    const what = group.what.replace(/^\w/, (letter) => letter.toLowerCase())
    const loss = members.length === 1 ? ', which holds its only copy' : ''
    await this.ask.confirm(verb === 'REMOVE' ? `drop ${what} from ${peer}${loss}` : `move ${what} off ${peer}`, force)
    const request = advising(api.request(group.operation(`PEER.${verb}`), { peer }), {
      peerRemap: 'No other server can take the replica. Add a server, or lower --replicas first.',
    })
    await (verb === 'REMOVE' ? request : requireLevel(api, 5, 'evacuate a peer', request))
    const unfinished = `The server agreed, but ${what} has not finished leaving ${peer}`
    const now = await settle(
      api,
      group,
      (cluster) => !cluster.desired && !membersOf(cluster).includes(peer),
      unfinished,
    )
    printCluster(this.out, { removed: peer }, now, `${group.what} has left ${peer}`)
    if (membersOf(now).length < members.length)
      this.out.warn(`No other server has taken its place yet, so it has ${plural(membersOf(now).length, 'replica')}`)
  }

  protected async balance(groups: Group[], isDryRun: boolean): Promise<void> {
    const api = await this.jetStream()
    const plan = planLeaders(groups)
    const bar = this.out.progress({ label: 'Moving leaders', total: plan.length })
    const moves: { name: string; from: string; to: string }[] = []
    const errors: string[] = []
    for (const { group, from, to } of plan) {
      try {
        const { leader = to } = isDryRun ? {} : await stepDown(api, group, { preferred: to })
        moves.push({ name: group.name, from, to: leader })
        if (leader !== to) errors.push(`${group.what} elected ${leader} instead of ${to}; run this again`)
      } catch (error) {
        errors.push(`${group.what}: ${messageOf(error)}`)
      }
      bar.update(moves.length)
      if (this.invocation.signal.aborted) return
    }
    await this.present(async () => ({
      data: { dry_run: isDryRun, considered: groups.length, moves },
      render: () =>
        renderTable(this.out, {
          title: isDryRun ? 'Leaders that would move' : 'Leaders that moved',
          columns: ['Name', 'From', 'To'],
          rows: moves.map(({ name, from, to }) => [name, from, to]),
          empty: plan.length === 0 ? `Of ${groups.length}, none has a leader that is worth moving` : undefined,
        }),
      errors,
    }))
  }
}
