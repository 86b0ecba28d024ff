import { Flags } from '@oclif/core'

import { apiOptions, JetStreamApi } from '../../client/jetstream/api.js'
import { accessThroughConnection, accessThroughMonitor, type Access } from '../../client/monitor/access.js'
import { HttpSource, parseMonitorUrl } from '../../client/monitor/http-source.js'
import { systemOnly } from '../../client/monitor/system-requests.js'
import { messageOf } from '../../failure.js'
import { ClientCommand } from '../client-command.js'

export const monitorFlag = Flags.custom<URL>({ parse: async (text) => parseMonitorUrl(text) })({
  summary: "Read a server's monitoring port; repeat it for each server of a cluster",
  helpValue: 'URL',
  multiple: true,
  multipleNonGreedy: true,
  delimiter: ',',
})

export const reverseFlag = Flags.boolean({ char: 'R', summary: 'Reverse the order' })

/** A command that watches servers through the best source that it has. */
export abstract class MonitorCommand extends ClientCommand {
  protected async jetStreamApi(destination = this.destination): Promise<JetStreamApi> {
    return new JetStreamApi(await this.connect(destination), apiOptions(destination.target))
  }

  /** With monitoring ports, a connection is made only if `wantsConnection`, and no local broker is started for it. */
  protected async access(monitors: URL[] | undefined, { wantsConnection = false } = {}): Promise<Access> {
    if (!monitors) return accessThroughConnection(await this.jetStreamApi())
    const requests = new AbortController()
    this.defer(() => requests.abort())
    const source = new HttpSource(monitors, this.timeoutMs, requests.signal)
    if (!wantsConnection) return accessThroughMonitor(source)

    const isNamed = this.destination.kind === 'remote'
    const api = await this.jetStreamApi({ ...this.destination, kind: 'remote' }).catch((error: unknown) => {
      if (isNamed) this.out.warn(`${messageOf(error)}. Going on with the monitoring port alone.`)
      return undefined
    })
    return accessThroughMonitor(source, api)
  }

  /** A connection that may give orders to servers. `action` completes "Only the system account may …". */
  protected async systemAccess(action: string): Promise<Required<Pick<Access, 'source' | 'api'>>> {
    const api = await this.jetStreamApi()
    const { source } = await accessThroughConnection(api)
    if (source.kind !== 'system') throw systemOnly(action)
    return { source, api }
  }

  protected noteNarrowView(access: Access): void {
    for (const note of narrowViewNotes(access)) this.out.status(note)
  }
}

/** Says that an ordinary account sees only its own share. */
export function narrowViewNotes({ source, account }: Access): string[] {
  if (source.kind !== 'account') return []
  return [
    `This is what account ${account} can see. For more, connect as a user of the system account, or add --monitor URL.`,
  ]
}
