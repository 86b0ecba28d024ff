import { Args } from '@oclif/core'

import { addingFlags, previewConfig } from '../../cli/settings/config-flags.js'
import { StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { applyStreamFlags, newStreamFlags, streamFlags } from '../../cli/streams/flags.js'
import { askStreamFlags, checkStreamSettings, saveStream, withStreamDefaults } from '../../cli/streams/settings.js'
import { printStream } from '../../cli/streams/view.js'
import { checkName } from '../../client/jetstream/api.js'

export default class StreamAdd extends StreamCommand {
  static override summary = 'Create a stream'
  static override description =
    'On a terminal it asks for whatever the flags leave open, unless --defaults or --config is given.'
  static override aliases = ['stream create', 'stream new']
  static override examples = [
    "midge stream add EVENTS --subjects 'events.>' --defaults",
    "midge stream add JOBS --subjects 'jobs.*' --retention work --max-age 7d --max-bytes 1GB --defaults",
    'midge stream add ARCHIVE --source ORDERS --defaults --output archive.json',
    'midge stream add --config archive.json',
  ]
  static override args = { name: Args.string({ description: 'Name of the new stream' }) }
  static override flags = { ...streamFlags, ...newStreamFlags, ...addingFlags }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(StreamAdd)
    this.ask.acceptDefaults = flags.defaults
    const file =
      flags.config === undefined
        ? undefined
        : await (await import('../../cli/settings/config-file.js')).readStreamConfig(flags.config)
    const parse = (text: string): string => checkName('stream', text)
    const name = parse(
      args.name ?? file?.name ?? (await this.ask.parsed({ message: 'Stream Name', flag: 'NAME', parse })),
    )
    const given = applyStreamFlags({ ...file, name }, file ? flags : await askStreamFlags(this.ask, flags))
    const config = checkStreamSettings(withStreamDefaults(name, given))
    if (await previewConfig(this.out, config, flags)) return

    const info = await saveStream(await this.jetStream(), 'create', config)
    if (!this.out.json) this.out.status(`Stream ${name} was created`)
    printStream(this.out, info)
  }
}
