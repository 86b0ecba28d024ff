import { editingFlags } from '../../cli/settings/config-flags.js'
import { applyConsumerFlags, consumerFlags } from '../../cli/consumers/flags.js'
import { checkConsumerSettings, replacing } from '../../cli/consumers/settings.js'
import { consumerLabel, printConsumer } from '../../cli/consumers/view.js'
import { EditCommand } from '../../cli/settings/edit-command.js'
import { consumerArgs } from '../../cli/jetstream/jetstream-command.js'
import { updateConsumer } from '../../client/jetstream/consumers.js'
import { userMetadata } from '../../client/jetstream/streams.js'

const readFile = async (path: string) => (await import('../../cli/settings/config-file.js')).readConsumerConfig(path)

export default class ConsumerEdit extends EditCommand {
  static override summary = "Change a consumer's configuration, after showing the differences"
  static override description = 'Flags change only what they name. A file replaces the whole configuration.'
  static override aliases = ['consumer update']
  static override examples = ['midge con edit ORDERS DISPATCH --wait 2m --max-pending 5000 --force']
  static override args = consumerArgs
  static override flags = { ...consumerFlags, ...editingFlags }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ConsumerEdit)
    const file = flags.config === undefined ? undefined : await readFile(flags.config)
    const consumer = await this.pickConsumer({
      stream: args.stream ?? file?.stream,
      consumer: args.consumer ?? file?.config.durable_name ?? file?.config.name,
    })
    const stored = consumer.config

    let config = applyConsumerFlags(
      file ? replacing(stored, file.config) : { ...stored, metadata: userMetadata(stored.metadata) },
      flags,
    )
    if (flags.interactive) config = replacing(stored, (await this.inEditor(config, readFile)).config)
    if (!(await this.agreeTo(`consumer ${consumerLabel(consumer)}`, stored, checkConsumerSettings(config), flags)))
      return
    printConsumer(
      this.out,
      await updateConsumer(await this.jetStream(), consumer.stream_name, { ...config, name: consumer.name }),
    )
  }
}
