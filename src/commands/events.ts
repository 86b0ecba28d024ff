import { Flags } from '@oclif/core'

import { durationFlag, feedCountFlag } from '../cli/flags.js'
import { cloudEventOf, eventLine } from '../cli/monitor/event-output.js'
import { MonitorCommand } from '../cli/monitor/monitor-command.js'
import { patternFlag } from '../cli/monitor/pattern-flag.js'
import { readStream } from '../client/jetstream/ordered-reader.js'
import { describeEvent, jetStreamEventSubjects, SERVER_EVENT_SUBJECTS } from '../client/monitor/events.js'
import { listenTo } from '../client/monitor/listen.js'
import { UsageError } from '../failure.js'
import { isValidSubject } from '../protocol/subject.js'
import { systemClock } from '../timers/system-clock.js'

export default class Events extends MonitorCommand {
  static override summary = 'Follow advisories, ack samples, connects and disconnects'
  static override description = `Without a choice it shows everything but the audit trail of API requests. JetStream's events go to the account that they are about; connects and disconnects go to the system account, or to everybody on a midge broker without accounts. --json prints each event as the server sent it.`
  static override aliases = ['event', 'e']
  static override examples = ['midge events', "midge events --js-advisory --no-srv-advisory --filter 'ORDERS' --json"]
  static override flags = {
    all: Flags.boolean({ char: 'a', summary: 'Every event, the audit trail included' }),
    'js-advisory': Flags.boolean({ summary: "JetStream's advisories" }),
    'js-metric': Flags.boolean({ summary: 'Ack samples, from consumers that have a sample rate' }),
    'srv-advisory': Flags.boolean({ summary: "The server's own events", default: true, allowNo: true }),
    subjects: Flags.string({
      summary: 'Events on this subject',
      helpValue: 'SUBJECT',
      multiple: true,
      multipleNonGreedy: true,
    }),
    stream: Flags.string({
      summary: 'Read the events that a stream has kept',
      helpValue: 'NAME',
      exclusive: ['all', 'js-advisory', 'js-metric', 'subjects'],
    }),
    since: durationFlag({ summary: 'With --stream, start this long ago', dependsOn: ['stream'] }),
    filter: patternFlag({ summary: 'Only events whose JSON matches, in any letter case' }),
    cloudevent: Flags.boolean({ summary: 'Print CloudEvents 1.0' }),
    count: feedCountFlag,
    // natscli's name for the one-line form, which is the only one here.
    short: Flags.boolean({ hidden: true }),
  }

  async run(): Promise<void> {
    const { flags } = await this.parse(Events)
    const { out, signal } = this
    out.json ||= flags.cloudevent
    const { advisories, audit, metrics } = jetStreamEventSubjects(this.destination.jsEventPrefix)
    const isUnchosen = !flags['js-advisory'] && !flags['js-metric'] && !flags.subjects
    const subjects = [
      ...(flags['srv-advisory'] ? SERVER_EVENT_SUBJECTS : []),
      ...(flags.all || isUnchosen || flags['js-advisory'] ? [advisories] : []),
      ...(flags.all || isUnchosen || flags['js-metric'] ? [metrics] : []),
      ...(flags.all ? [audit] : []),
      ...(flags.subjects ?? []),
    ]
    const invalid = subjects.find((subject) => !isValidSubject(subject))
    if (invalid !== undefined) throw new UsageError(`"${invalid}" is not a subject`)

    const api = await this.jetStreamApi()
    const onReady = (): void => this.following(`Listening for events${flags.stream ? ` in ${flags.stream}` : ''}`)
    const start = flags.since ? { timeUs: systemClock.wallUs() - flags.since * 1000 } : 'all'
    const messages = flags.stream
      ? readStream(api, flags.stream, { start, signal, onReady })
      : listenTo(api, subjects, { signal, onReady, onRefused: (error) => out.warn(error.message) })

    let left = flags.count || Infinity
    for await (const { subject, data } of messages) {
      const body = Buffer.from(data).toString()
      if (flags.filter && !flags.filter.test(body)) continue
      const event = describeEvent(subject, body, systemClock.wallMs())
      const asSent = typeof event.event === 'string' ? { subject, data: body } : event.event
      out.item(flags.cloudevent ? cloudEventOf(event) : asSent, () => eventLine(out, event))
      if (--left === 0) return
      await out.drained()
    }
  }
}
