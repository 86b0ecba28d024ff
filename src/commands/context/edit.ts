import { Args } from '@oclif/core'

import { SETTING_FLAGS, settingsFromFlags } from '../../cli/contexts/context.js'
import { ContextCommand, savingFlags } from '../../cli/contexts/context-command.js'
import { findContext, readContextFile } from '../../cli/contexts/read.js'
import { globalFlags } from '../../cli/global-flags.js'
import { toFailure } from '../../cli/report-failure.js'
import { inEditor } from '../../cli/settings/editor.js'
import { Failure, UsageError } from '../../failure.js'
import { commandLine } from '../../text/command-line.js'
import { toJson } from '../../text/escape.js'

export default class ContextEdit extends ContextCommand {
  static override summary = 'Change a context: by the global flags given, or else in $EDITOR'
  static override description = "A context of natscli's becomes one of midge's, and natscli's own file stays as it is."
  static override aliases = ['context vi']
  static override examples = ["midge context edit staging --user alice --password wonderland --description 'As Alice'"]
  static override args = { context: Args.string({ required: true, description: 'The context to change' }) }
  static override flags = savingFlags

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ContextEdit)
    const { name, source, settings } = findContext(args.context, this.io.env)
    if (source === 'file') {
      throw new UsageError(
        'That is a file, not a saved context',
        `Save it with: ${commandLine('context', 'copy', name, 'NAME')}`,
      )
    }
    // The flags that the REPL was started with are no wish to change a context.
    this.globals = Object.fromEntries(Object.entries(this.globals).filter(([flag]) => flag in flags))
    if (
      Object.keys(settingsFromFlags(this.globals)).length > 0 ||
      Object.keys(savingFlags).some((flag) => flag in flags)
    ) {
      await this.save(name, settings, flags)
    } else {
      if (!this.io.terminal)
        throw new UsageError('There is no terminal for an editor', 'Give the changes as flags, such as --server.')
      const blanks = Object.entries(SETTING_FLAGS).map(([key, flag]) => [
        key,
        globalFlags[flag].type === 'boolean' ? false : '',
      ])
      const content = `${toJson({ description: '', ...Object.fromEntries(blanks), ...settings }, 2)}\n`
      await inEditor(this.io, { name: 'context.json', content }, async (path) => {
        try {
          await this.save(name, readContextFile(name, path, 'file', this.io.env).settings, flags)
        } catch (error) {
          const failure = toFailure(error)
          throw new Failure(failure.message, {
            ...failure,
            nextStep: `Nothing was changed. What you wrote is in ${path}`,
          })
        }
      })
    }
    if (source === 'natscli') this.out.status("This is midge's copy. natscli's own context is unchanged.")
  }
}
