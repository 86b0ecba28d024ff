import { Flags } from '@oclif/core'

import { durationFlag } from '../../../cli/flags.js'
import { CheckCommand, checkFlags, type CheckPlan } from '../../../cli/monitor/check-command.js'
import { exactPatternFlag } from '../../../cli/monitor/pattern-flag.js'
import { getMessage } from '../../../client/jetstream/streams.js'
import { seconds } from '../../../client/monitor/check.js'
import { formatDuration } from '../../../timers/duration.js'

export default class CheckMessage extends CheckCommand {
  static override summary = "Check the age and content of a stream's latest message"
  static override examples = [
    'midge server check message --stream ORDERS --subject ORDERS.new --age-critical 1h --content order',
  ]
  static override flags = {
    stream: Flags.string({ summary: 'The stream', helpValue: 'NAME', required: true }),
    subject: Flags.string({ summary: 'The latest message that matches this', helpValue: 'SUBJECT', default: '>' }),
    'age-warn': durationFlag({ summary: 'Warn at this age' }),
    'age-critical': durationFlag({ summary: 'Critical at this age' }),
    content: exactPatternFlag({ summary: 'Critical unless the body matches' }),
    'body-timestamp': Flags.boolean({ summary: 'Take the age from the body, which is seconds since 1970' }),
    ...checkFlags,
  }

  protected async plan(): Promise<CheckPlan> {
    const { flags } = await this.parse(CheckMessage)
    const probe: CheckPlan['probe'] = async (check) => {
      const api = await this.runningServer()
      const message = await getMessage(api, flags.stream, { last_by_subj: flags.subject })
      if (!message) return check.note('CRITICAL', `no message on ${flags.subject}`)
      const body = message.data.toString()
      if (flags['body-timestamp'] && !/^\s*\d{1,11}(\.\d+)?\s*$/.test(body))
        return check.note('CRITICAL', `the body of message ${message.seq} is not seconds since 1970`)

      const ageMs = Math.max(
        api.clock.wallMs() - (flags['body-timestamp'] ? Number(body) * 1000 : Date.parse(message.time)),
        0,
      )
      const thresholds = { warn: seconds(flags['age-warn']), critical: seconds(flags['age-critical']) }
      const words = `message ${message.seq} is ${formatDuration(Math.round(ageMs))} old`
      check.measure({ name: 'age', value: ageMs / 1000, unit: 's', ...thresholds }, words, { always: true })
      check.metrics.push({ name: 'size', value: message.data.length, unit: 'B' })
      if (flags.content && !flags.content.test(body))
        check.note('CRITICAL', `the body does not match ${flags.content.source}`)
    }
    return { kind: 'message', item: flags.stream, output: flags, probe }
  }
}
