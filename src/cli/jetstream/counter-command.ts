import { Args, Flags } from '@oclif/core'

import { addToCounter, type Counter, counterOf } from '../../client/jetstream/counters.js'
import { readMessage } from '../../client/jetstream/direct-get.js'
import { listStreams } from '../../client/jetstream/streams.js'
import { Failure, UsageError } from '../../failure.js'
import type { StreamConfig } from '../../protocol/api/stream.js'
import { isValidPublishSubject } from '../../protocol/subject.js'
import type { RichCell } from '../../text/cells.js'
import { commandLine } from '../../text/command-line.js'
import { JetStreamCommand } from './jetstream-command.js'
import { advising } from './lookup.js'

export const counterArg = Args.custom<string>({
  async parse(subject) {
    if (isValidPublishSubject(subject)) return subject
    throw new UsageError(`${JSON.stringify(subject)} cannot name a counter: it must be a subject without wildcards`)
  },
})({ description: "The counter's subject", required: true })

export const amountArgs = {
  subject: counterArg,
  amount: Args.string({ description: 'A whole number of any size', default: '1' }),
}

export const counterStreamFlag = Flags.string({
  summary: 'The stream that holds it; found by the subject unless given',
  helpValue: 'NAME',
})

export const valueCell = (value: string): RichCell => ({
  pretty: value.replace(/\B(?=(\d{3})+$)/g, ','),
  exact: value,
  alignRight: true,
})

const CREATE_HINT = `Create one with: ${commandLine('stream', 'add', 'NAME', { subjects: 'SUBJECT', 'allow-counter': true })}`

export abstract class CounterCommand extends JetStreamCommand {
  /** The named stream, or every stream of counters that takes the subject. Never empty. */
  protected async counterStreams(name: string | undefined, subject: string | undefined): Promise<StreamConfig[]> {
    const streams = name ? [await this.pickStream(name)] : (await listStreams(await this.jetStream(), subject)).found
    const configs = streams.map(({ config }) => config).filter((config) => config.allow_msg_counter === true)
    if (configs.length > 0) return configs
    const message =
      streams.length === 1 && (name ?? subject)
        ? `Stream ${streams[0].config.name} does not hold counters`
        : `No stream of counters ${subject ? `takes ${subject}` : 'exists'}`
    throw new Failure(message, { code: 'not_a_counter', nextStep: CREATE_HINT })
  }

  protected async readCounter(subject: string, stream: string | undefined): Promise<Counter> {
    const [config] = await this.counterStreams(stream, subject)
    const message = await readMessage(await this.jetStream(), config, { last_by_subj: subject })
    if (message) return counterOf(config.name, message)
    throw new Failure(`Stream ${config.name} has no counter ${subject}`, {
      code: 'counter_not_found',
      nextStep: `See what there is with: ${commandLine('counter', 'ls', { stream: config.name })}`,
    })
  }

  protected async add({ subject, amount }: { subject: string; amount: string }, sign: 1n | -1n): Promise<void> {
    if (!/^[+-]?\d+$/.test(amount)) throw new UsageError(`${JSON.stringify(amount)} is not a whole number in digits`)
    const adding = addToCounter(await this.jetStream(), subject, BigInt(amount) * sign)
    const counter = await advising(adding, { messageCountersDisabled: CREATE_HINT })
    this.out.result(counter, () => this.out.text(counter.value))
  }
}
