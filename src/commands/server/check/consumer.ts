import { Flags } from '@oclif/core'

import { durationFlag } from '../../../cli/flags.js'
import {
  CheckCommand,
  checkFlags,
  thresholdFlag,
  unlessOff,
  type CheckPlan,
} from '../../../cli/monitor/check-command.js'
import { consumerInfo } from '../../../client/jetstream/consumers.js'
import { explainConsumer } from '../../../client/jetstream/diagnose-consumer.js'
import { checkConsumer } from '../../../client/monitor/jetstream-checks.js'
import { formatTimestamp } from '../../../protocol/timestamp.js'

export default class CheckConsumer extends CheckCommand {
  static override summary = "Check a consumer's backlog, acks and activity"
  static override examples = [
    'midge server check consumer --stream ORDERS --consumer DISPATCH --unprocessed-critical 1000',
  ]
  static override flags = {
    stream: Flags.string({ summary: 'The stream', helpValue: 'NAME', required: true }),
    consumer: Flags.string({ summary: 'The consumer', helpValue: 'NAME', required: true }),
    stuck: Flags.boolean({ summary: 'Critical if consumer explain finds it stuck' }),
    'unprocessed-critical': thresholdFlag('Critical at this backlog'),
    'outstanding-ack-critical': thresholdFlag('Critical at this many unacknowledged messages'),
    'redelivery-critical': thresholdFlag('Critical at this many redelivered messages'),
    'waiting-critical': thresholdFlag('Critical at this many waiting pulls'),
    'last-delivery-critical': durationFlag({ summary: 'Critical after this long without a delivery' }),
    'last-ack-critical': durationFlag({ summary: 'Critical after this long without an ack' }),
    pinned: Flags.boolean({ summary: 'Critical unless every priority group has a pinned client' }),
    ...checkFlags,
  }

  protected async plan(): Promise<CheckPlan> {
    const { flags } = await this.parse(CheckConsumer)
    const { stream, consumer } = flags
    const thresholds = {
      backlogCritical: unlessOff(flags['unprocessed-critical']),
      ackPendingCritical: unlessOff(flags['outstanding-ack-critical']),
      redeliveredCritical: unlessOff(flags['redelivery-critical']),
      waitingCritical: unlessOff(flags['waiting-critical']),
      lastDeliveryCriticalMs: flags['last-delivery-critical'],
      lastAckCriticalMs: flags['last-ack-critical'],
      mustBePinned: flags.pinned,
    }
    const probe: CheckPlan['probe'] = async (check) => {
      const api = await this.runningServer()
      checkConsumer(check, await consumerInfo(api, stream, consumer), thresholds, formatTimestamp(api.clock.wallUs()))
      const findings = flags.stuck ? (await explainConsumer(api, stream, consumer)).findings : []
      for (const { severity, title } of findings) if (severity === 'stuck') check.note('CRITICAL', `stuck: ${title}`)
    }
    return { kind: 'consumer', item: `${stream}/${consumer}`, output: flags, probe }
  }
}
