import { Args } from '@oclif/core'

import { addingFlags, previewConfig } from '../../cli/settings/config-flags.js'
import { StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { applyStreamFlags, newStreamFlags, streamFlags } from '../../cli/streams/flags.js'
import { addStream, askStreamFlags, checkStreamSettings, withStreamDefaults } from '../../cli/streams/settings.js'
import { keepingAnswers, leniencyFor } from '../../cli/settings/adding.js'
import { checkName } from '../../client/jetstream/api.js'
import { checkSubjectsAreFree } from '../../client/jetstream/staging.js'
import { findStream } from '../../client/jetstream/streams.js'
import { UsageError } from '../../failure.js'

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
        : await (
            await import('../../client/jetstream/settings/config-file.js')
          ).readStreamConfig(flags.config, leniencyFor(this.out, flags))
    const parse = (text: string): string => checkName('stream', text)
    const api = flags.validate || flags.output !== undefined ? undefined : () => this.jetStream()
    const check = async (name: string): Promise<void> => {
      if (api && (await findStream(await api(), name))) throw new UsageError(`There is a stream ${name} already`)
    }
    const name = parse(
      args.name ?? file?.name ?? (await this.ask.parsed({ message: 'Stream Name', flag: 'NAME', parse, check })),
    )
    const checkFree = async (subjects: string[]): Promise<void> =>
      api && checkSubjectsAreFree(await api(), { name, subjects })
    const given = applyStreamFlags({ ...file, name }, file ? flags : await askStreamFlags(this.ask, flags, checkFree))
    const config = withStreamDefaults(name, given)
    await keepingAnswers(this.ask, ['stream', 'add'], config, async () => {
      if (await previewConfig(this.out, checkStreamSettings(config), flags)) return
      await addStream(this.out, await this.jetStream(), config)
    })
  }
}
