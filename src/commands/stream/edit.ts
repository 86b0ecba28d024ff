import { editingFlags } from '../../cli/settings/config-flags.js'
import { EditCommand } from '../../cli/settings/edit-command.js'
import { streamArg } from '../../cli/jetstream/jetstream-command.js'
import { applyStreamFlags, streamFlags, streamRemovalFlags } from '../../cli/streams/flags.js'
import { checkStreamSettings, saveStream, warnOfAbsentOrigins, withStreamDefaults } from '../../cli/streams/settings.js'
import { printStream } from '../../cli/streams/view.js'
import { type StreamSettings, userMetadata } from '../../client/jetstream/streams.js'
import { diffConfigs } from '../../client/jetstream/settings/config-diff.js'
import { reportDepartures } from '../../cli/settings/departures.js'
import { planStreamEdit } from '../../cli/settings/preview-edit.js'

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
    const { out } = this
    const read = async (path: string, stored?: object): Promise<Partial<StreamSettings>> =>
      (await import('../../client/jetstream/settings/config-file.js')).readStreamConfig(path, {
        stored,
        warn: (text) => out.warn(text),
      })
    const file = flags.config === undefined ? undefined : await read(flags.config)
    const current = await this.pickStream(args.stream ?? file?.name)
    const stored = current.config
    const { name, storage } = stored
    const replacing = (settings: Partial<StreamSettings>): StreamSettings => {
      if ((settings.name ?? name) !== name)
        out.warn(`A stream cannot be renamed: these settings go to ${name}, not ${settings.name}`)
      return withStreamDefaults(name, { storage, ...settings })
    }

    let config = applyStreamFlags(
      file ? replacing(file) : { ...stored, metadata: userMetadata(stored.metadata) },
      flags,
    )
    if (flags.interactive) config = replacing(await this.inEditor(config, (path) => read(path, stored)))
    const api = await this.jetStream()
    const plan = await planStreamEdit(api, current, checkStreamSettings(config))
    if (!(await this.agreeTo(`stream ${name}`, plan, flags))) return

    const info = await saveStream(api, 'update', config)
    if (!out.json && diffConfigs(stored, info.config).length > 0) out.status(`Stream ${name} was updated`)
    printStream(out, info)
    this.exitCode = reportDepartures(out, config, info.config, stored)
    await warnOfAbsentOrigins(out, api, config, stored)
  }
}
