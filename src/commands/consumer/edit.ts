import { editingFlags } from '../../cli/settings/config-flags.js'
import { applyConsumerFlags, consumerFlags } from '../../cli/consumers/flags.js'
import { checkConsumerSettings, replacing } from '../../cli/consumers/settings.js'
import { consumerLabel, printConsumer } from '../../cli/consumers/view.js'
import { EditCommand } from '../../cli/settings/edit-command.js'
import { consumerArgs } from '../../cli/jetstream/jetstream-command.js'
import { consumerInfo, updateConsumer } from '../../client/jetstream/consumers.js'
import { userMetadata } from '../../client/jetstream/streams.js'
import { planConsumerEdit, warnOfIdleSettings } from '../../cli/consumers/effects.js'
import { reportDepartures } from '../../cli/settings/departures.js'

export default class ConsumerEdit extends EditCommand {
  static override summary = "Change a consumer's configuration, after showing the differences"
  static override description = 'Flags change only what they name. A file replaces the whole configuration.'
  static override aliases = ['consumer update']
  static override examples = ['midge con edit ORDERS DISPATCH --wait 2m --max-pending 5000 --force']
  static override args = consumerArgs
  static override flags = { ...consumerFlags, ...editingFlags }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ConsumerEdit)
    const { out } = this
    const read = async (path: string, stored?: object) =>
      (await import('../../client/jetstream/settings/config-file.js')).readConsumerConfig(path, {
        stored,
        warn: (text) => out.warn(text),
      })
    const file = flags.config === undefined ? undefined : await read(flags.config)
    const consumer = await this.pickConsumer({
      stream: args.stream ?? file?.stream,
      consumer: args.consumer ?? file?.config.durable_name ?? file?.config.name,
    })
    const stored = consumer.config

    let config = applyConsumerFlags(
      file ? replacing(stored, file.config) : { ...stored, metadata: userMetadata(stored.metadata) },
      flags,
    )
    if (flags.interactive)
      config = replacing(stored, (await this.inEditor(config, (path) => read(path, stored))).config)
    const api = await this.jetStream()
    const plan = await planConsumerEdit(api, consumer, checkConsumerSettings(config))
    if (!(await this.agreeTo(`consumer ${consumerLabel(consumer)}`, plan, flags))) return

    await updateConsumer(api, consumer.stream_name, { ...config, name: consumer.name })
    // nats-server answers the first update of a restored consumer with its old configuration.
    const info = await consumerInfo(api, consumer.stream_name, consumer.name)
    printConsumer(out, info)
    this.exitCode = reportDepartures(out, config, info.config, stored)
    await warnOfIdleSettings(out, api, info, flags)
  }
}
