import { Flags, type Interfaces } from '@oclif/core'

import { countFlag } from '../flags.js'
import type { Endpoint, ServerReading } from '../../client/monitor/source.js'
import { chooseServers, survey, type Survey } from '../../client/monitor/survey.js'
import { ExitCode } from '../../failure.js'
import { toJson } from '../../text/escape.js'
import { MonitorCommand, monitorFlag } from './monitor-command.js'
import { clusterFilterFlags, expectArg, shortfall } from './report-command.js'

export const requestArgs = { expect: expectArg }

export const serverFilterFlags = {
  name: Flags.string({ summary: 'Only the server with this name or id', helpValue: 'NAME' }),
  host: Flags.string({ summary: 'Only servers on this host', helpValue: 'HOST' }),
  ...clusterFilterFlags,
}

export const pageFlags = {
  limit: countFlag({ summary: 'The most records from each server', default: 2048, min: 1 }),
  offset: countFlag({ summary: 'Skip this many records' }),
}

/** natscli takes these on every request, also where there are no pages. */
export const idlePageFlags = { limit: countFlag({ hidden: true }), offset: countFlag({ hidden: true }) }

export const requestFlags = { ...serverFilterFlags, monitor: monitorFlag, ...idlePageFlags }
export const subscriptionsFlag = Flags.boolean({ summary: 'Include the subscriptions' })

interface Request<Data> {
  endpoint: Endpoint
  options?: object
  expected?: number
  asks?(server: ServerReading): boolean
  keeps?(data: Data): boolean
}

/** Prints what each server's monitoring endpoint says, as a line of JSON. */
export abstract class RequestCommand extends MonitorCommand {
  protected async request<Data>(
    flags: Interfaces.InferredFlags<typeof serverFilterFlags> & { monitor?: URL[] },
    { endpoint, options = {}, expected, asks = () => true, keeps = () => true }: Request<Data>,
  ): Promise<void> {
    const access = await this.access(flags.monitor)
    const { source } = access
    const servers = chooseServers(await source.servers(), flags).filter(asks)
    const found = await survey(servers, (server) => source.ask<Data>(server, endpoint, options))
    for (const { server, data } of found.answers.filter((answer) => keeps(answer.data))) {
      const { name, host, id, cluster, domain, tags, version: ver, now: time } = server
      this.out.line(toJson({ server: { name, host, id, cluster, domain, ver, tags, time }, data }))
    }
    this.noteNarrowView(access)
    this.noteSilences(found, expected)
  }

  protected noteSilences({ answers, problems }: Survey<unknown>, expected = 1): void {
    for (const problem of [...problems, ...shortfall(answers.length, expected)]) {
      this.out.error(problem)
      this.exitCode = ExitCode.failed
    }
  }
}
