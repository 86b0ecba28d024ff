import { Flags } from '@oclif/core'

import { durationFlag } from '../../../cli/flags.js'
import {
  CheckCommand,
  checkFlags,
  thresholdFlag,
  unlessOff,
  type CheckPlan,
} from '../../../cli/monitor/check-command.js'
import { streamInfo } from '../../../client/jetstream/streams.js'
import { checkStream } from '../../../client/monitor/jetstream-checks.js'

export default class CheckStream extends CheckCommand {
  static override summary = "Check a stream's messages, sources and replicas"
  static override examples = ['midge server check stream --stream ORDERS --msgs-critical 1']
  static override flags = {
    stream: Flags.string({ summary: 'The stream', helpValue: 'NAME', required: true }),
    'msgs-warn': thresholdFlag('Warn at this many messages or fewer'),
    'msgs-critical': thresholdFlag('Critical at this many messages or fewer'),
    'subjects-warn': thresholdFlag('Warn at this many subjects or more; or fewer, if the critical one is lower'),
    'subjects-critical': thresholdFlag('Critical at this many subjects'),
    'min-sources': thresholdFlag('Critical with fewer sources'),
    'max-sources': thresholdFlag('Critical with more sources'),
    'lag-critical': thresholdFlag('Critical this far behind a source or mirrored stream'),
    'seen-critical': durationFlag({ summary: 'Critical if a source or mirrored stream is silent for this long' }),
    'peer-expect': thresholdFlag('Critical unless it has this many replicas, all online'),
    'peer-lag-critical': thresholdFlag('Critical if a replica is further behind'),
    'peer-seen-critical': durationFlag({ summary: 'Critical if a replica is silent for longer' }),
    ...checkFlags,
  }

  protected async plan(): Promise<CheckPlan> {
    const { flags } = await this.parse(CheckStream)
    const probe: CheckPlan['probe'] = async (check) =>
      checkStream(check, await streamInfo(await this.runningServer(), flags.stream), {
        messagesWarn: unlessOff(flags['msgs-warn']),
        messagesCritical: unlessOff(flags['msgs-critical']),
        subjectsWarn: unlessOff(flags['subjects-warn']),
        subjectsCritical: unlessOff(flags['subjects-critical']),
        sourcesMin: unlessOff(flags['min-sources']),
        sourcesMax: unlessOff(flags['max-sources']),
        sourceLagCritical: unlessOff(flags['lag-critical']),
        sourceSeenCriticalMs: flags['seen-critical'],
        peersExpected: unlessOff(flags['peer-expect']),
        peerLagCritical: unlessOff(flags['peer-lag-critical']),
        peerSeenCriticalMs: flags['peer-seen-critical'],
      })
    return { kind: 'stream', item: flags.stream, output: flags, probe }
  }
}
