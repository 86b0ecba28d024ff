import { Flags } from '@oclif/core'

import { durationFlag, pairFlag } from '../../../cli/flags.js'
import { toMsgHeaders, type Header } from '../../../cli/messaging/headers.js'
import { checkSubject } from '../../../cli/messaging/sending-command.js'
import { CheckCommand, checkFlags, type CheckPlan } from '../../../cli/monitor/check-command.js'
import { exactPatternFlag } from '../../../cli/monitor/pattern-flag.js'
import { repliesTo } from '../../../client/inbox.js'
import { headerBlockOf } from '../../../client/jetstream/message.js'
import { seconds } from '../../../client/monitor/check.js'
import { headerValue } from '../../../protocol/headers.js'
import { formatDuration } from '../../../timers/duration.js'

export default class CheckRequest extends CheckCommand {
  static override summary = 'Check that a service answers a request, rightly and in time'
  static override aliases = ['server check req']
  static override examples = [
    "midge server check request --subject help.please --match-payload 'my way' --response-critical 30s",
  ]
  static override flags = {
    subject: Flags.string({ summary: 'Where to send it', helpValue: 'SUBJECT', required: true }),
    payload: Flags.string({ summary: 'Its body', helpValue: 'TEXT' }),
    headers: pairFlag({ summary: 'Add a header', multiple: true }),
    'match-payload': exactPatternFlag({ summary: "Critical unless the reply's body matches" }),
    'match-headers': pairFlag({ summary: 'Critical unless the reply has this header', multiple: true }),
    'response-warn': durationFlag({ summary: 'Warn if the reply takes this long' }),
    'response-critical': durationFlag({ summary: 'Critical if the reply takes this long' }),
    ...checkFlags,
  }

  protected async plan(): Promise<CheckPlan> {
    const { flags } = await this.parse(CheckRequest)
    // oclif's types take a value that is itself an array for the list of repeats.
    const [sent = [], wanted = []] = [flags.headers, flags['match-headers']] as unknown as (Header[] | undefined)[]
    const request = {
      subject: checkSubject(flags.subject),
      body: Buffer.from(flags.payload ?? ''),
      headers: toMsgHeaders(sent),
    }
    const probe: CheckPlan['probe'] = async (check) => {
      const { nc } = await this.runningServer()
      for await (const { msg, rttMs } of repliesTo(nc, request, this.destination.target)) {
        const thresholds = { warn: seconds(flags['response-warn']), critical: seconds(flags['response-critical']) }
        const metric = { name: 'time', value: rttMs / 1000, unit: 's' as const, ...thresholds }
        check.measure(metric, `answered in ${formatDuration(rttMs)}`, { always: true })
        const { fields } = headerBlockOf(msg)
        const error = headerValue(fields, 'Nats-Service-Error')
        if (error !== undefined && !wanted.some(([name]) => name.startsWith('Nats-Service-Error')))
          check.note('CRITICAL', `the service answered with an error: ${error}`)
        if (flags['match-payload']?.test(msg.string()) === false)
          check.note('CRITICAL', `the body does not match ${flags['match-payload'].source}`)
        for (const [name, value] of wanted) {
          if (headerValue(fields, name) !== value) check.note('CRITICAL', `header ${name} is not ${value}`)
        }
        return
      }
      check.note('CRITICAL', `no reply within ${formatDuration(this.timeoutMs)}`)
    }
    return { kind: 'request', item: flags.subject, output: flags, probe }
  }
}
