import { Args } from '@oclif/core'

import { addingFlags, previewConfig } from '../../cli/settings/config-flags.js'
import { applyConsumerFlags, consumerFlags, newConsumerFlags } from '../../cli/consumers/flags.js'
import {
  addConsumer,
  askConsumerFlags,
  checkConsumerSettings,
  named,
  withPolicies,
} from '../../cli/consumers/settings.js'
import { keepingAnswers, leniencyFor } from '../../cli/settings/adding.js'
import { streamArg, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { checkName } from '../../client/jetstream/api.js'
import { findConsumer } from '../../client/jetstream/consumers.js'
import { UsageError } from '../../failure.js'

export default class ConsumerAdd extends StreamCommand {
  static override summary = 'Create a consumer'
  static override description =
    'On a terminal it asks for whatever the flags leave open, unless --defaults or --config is given. It is a pull consumer unless it has a --target.'
  static override aliases = ['consumer create', 'consumer new']
  static override examples = [
    'midge con add ORDERS NEW --filter ORDERS.new --ack explicit --pull --deliver all --max-deliver 20',
    "midge con add ORDERS MONITOR --ack none --target monitor.ORDERS --deliver last --replay instant --filter ''",
    'midge con info ORDERS NEW --json > new.json',
    'midge con add ORDERS AUDIT --config new.json',
  ]
  static override args = { stream: streamArg, name: Args.string({ description: 'Name of the new consumer' }) }
  static override flags = { ...consumerFlags, ...newConsumerFlags, ...addingFlags }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ConsumerAdd)
    this.ask.acceptDefaults = flags.defaults
    const file =
      flags.config === undefined
        ? undefined
        : await (
            await import('../../client/jetstream/settings/config-file.js')
          ).readConsumerConfig(flags.config, leniencyFor(this.out, flags))
    const isPreview = flags.validate || flags.output !== undefined
    const stream = isPreview ? '' : (await this.pickStream(args.stream ?? file?.stream)).config.name

    const saved = file?.config ?? {}
    const isDurable =
      !flags.ephemeral &&
      (!file || Boolean(saved.durable_name) || (args.name !== undefined && !saved.inactive_threshold))
    const parse = (text: string): string => checkName('consumer', text)
    const check = async (name: string): Promise<void> => {
      if (!isPreview && (await findConsumer(await this.jetStream(), stream, name)))
        throw new UsageError(`${stream} has a consumer ${name} already`)
    }
    const given = args.name ?? (saved.durable_name || saved.name || undefined)
    const name =
      given ?? (isDurable ? await this.ask.parsed({ message: 'Consumer name', flag: 'NAME', parse, check }) : undefined)
    const answers = file ? flags : await askConsumerFlags(this.ask, flags)
    const config = checkConsumerSettings(withPolicies(applyConsumerFlags(named(saved, name, isDurable), answers)))
    if (await previewConfig(this.out, config, flags)) return
    const api = await this.jetStream()
    await keepingAnswers(this.ask, ['con', 'add', stream], config, () =>
      addConsumer(this.out, api, stream, config, answers),
    )
  }
}
