import { Flags } from '@oclif/core'

import { durationFlag, sizeFlag } from '../../../cli/flags.js'
import {
  CheckCommand,
  checkFlags,
  type CheckPlan,
  thresholdFlag,
  unlessOff,
} from '../../../cli/monitor/check-command.js'
import { monitorFlag } from '../../../cli/monitor/monitor-command.js'
import { checkServer, type Thresholds } from '../../../client/monitor/server-checks.js'
import { findServer } from '../../../client/monitor/survey.js'
import type { Varz } from '../../../protocol/monitor.js'

export default class CheckServer extends CheckCommand {
  static override summary = "Check one server's load, uptime, security and certificates"
  static override examples = ['midge server check server --js-required --conn-warn 5000 --conn-critical 10000']
  static override flags = {
    name: Flags.string({ summary: "The server's name or id; by default, the one connected to", helpValue: 'NAME' }),
    'cpu-warn': thresholdFlag('Warn at this CPU use, in percent of one core'),
    'cpu-critical': thresholdFlag('Critical at this CPU use'),
    'mem-warn': sizeFlag({ summary: 'Warn at this much memory', min: -1 }),
    'mem-critical': sizeFlag({ summary: 'Critical at this much memory', min: -1 }),
    'conn-warn': thresholdFlag('Warn at this many connections or more; or fewer, if the critical one is lower'),
    'conn-critical': thresholdFlag('Critical at this many connections'),
    'subs-warn': thresholdFlag('Warn at this many subscriptions or more; or fewer, if the critical one is lower'),
    'subs-critical': thresholdFlag('Critical at this many subscriptions'),
    'uptime-warn': durationFlag({ summary: 'Warn if it started within this time' }),
    'uptime-critical': durationFlag({ summary: 'Critical if it started within this time' }),
    'tls-cert-warn': durationFlag({ summary: 'Warn if a certificate expires within this time' }),
    'tls-cert-critical': durationFlag({
      summary: 'Critical if one expires within this time',
      aliases: ['tls-cert-crit'],
    }),
    'auth-required': Flags.boolean({ summary: 'Critical unless clients must log in' }),
    'tls-required': Flags.boolean({ summary: 'Critical unless clients must use TLS' }),
    'js-required': Flags.boolean({ summary: 'Critical unless JetStream is on' }),
    monitor: monitorFlag,
    ...checkFlags,
  }

  protected async plan(): Promise<CheckPlan> {
    const { flags } = await this.parse(CheckServer)
    const pair = (name: 'cpu' | 'mem' | 'conn' | 'subs' | 'uptime' | 'tls-cert'): Thresholds => [
      unlessOff(flags[`${name}-warn`]),
      unlessOff(flags[`${name}-critical`]),
    ]
    const probe: CheckPlan['probe'] = async (check) => {
      const { source, api } = await this.runningServers(flags.monitor)
      const servers = await source.servers()
      const wanted = flags.name ?? api?.nc.info?.server_id
      checkServer(check, await source.ask<Varz>(wanted ? findServer(servers, wanted) : servers[0], 'varz', {}), {
        cpuPercent: pair('cpu'),
        memoryBytes: pair('mem'),
        connections: pair('conn'),
        subscriptions: pair('subs'),
        uptimeMs: pair('uptime'),
        certificateMs: pair('tls-cert'),
        needsAuth: flags['auth-required'],
        needsTls: flags['tls-required'],
        needsJetStream: flags['js-required'],
      })
    }
    return { kind: 'server', item: flags.name ?? '', output: flags, probe }
  }
}
