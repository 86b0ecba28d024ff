import { editingFlags } from '../../cli/settings/config-flags.js'
import { EditCommand } from '../../cli/settings/edit-command.js'
import { streamArg } from '../../cli/jetstream/jetstream-command.js'
import { applyStreamFlags, streamFlags, streamRemovalFlags } from '../../cli/streams/flags.js'
import { checkStreamSettings, saveStream, withStreamDefaults } from '../../cli/streams/settings.js'
import { printStream } from '../../cli/streams/view.js'
import { type StreamSettings, userMetadata } from '../../client/jetstream/streams.js'

const configFile = () => import('../../cli/settings/config-file.js')

export default class StreamEdit extends EditCommand {
  static override summary = "Change a stream's configuration, after showing the differences"
  static override description = 'Flags change only what they name. A file replaces the whole configuration.'
  static override aliases = ['stream update']
  static override examples = [
    'midge stream edit ORDERS --max-age 30d --force',
    'midge stream edit ORDERS --max-age 30d --dry-run',
  ]
  static override args = { stream: streamArg }
  static override flags = { ...streamFlags, ...streamRemovalFlags, ...editingFlags }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(StreamEdit)
    const file = flags.config === undefined ? undefined : await (await configFile()).readStreamConfig(flags.config)
    const { config: stored } = await this.pickStream(args.stream ?? file?.name)
    const { name, storage } = stored
    const replacing = (settings: Partial<StreamSettings>): StreamSettings =>
      withStreamDefaults(name, { storage, ...settings })

    let config = applyStreamFlags(
      file ? replacing(file) : { ...stored, metadata: userMetadata(stored.metadata) },
      flags,
    )
    if (flags.interactive) config = replacing(await this.inEditor(config, (await configFile()).readStreamConfig))
    if (!(await this.agreeTo(`stream ${name}`, stored, checkStreamSettings(config), flags))) return

    const info = await saveStream(await this.jetStream(), 'update', config)
    if (!this.out.json) this.out.status(`Stream ${name} was updated`)
    printStream(this.out, info)
  }
}
