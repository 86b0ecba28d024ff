import { Args } from '@oclif/core'

import { ContextCommand, savingFlags } from '../../cli/contexts/context-command.js'
import { contextNames, findContext } from '../../cli/contexts/read.js'
import { Failure } from '../../failure.js'

export default class ContextCopy extends ContextCommand {
  static override summary = 'Copy a context, changing what the global flags say'
  static override aliases = ['context cp']
  static override examples = ['midge context copy staging staging-hub --js-domain hub']
  static override args = {
    context: Args.string({ required: true, description: 'The context to copy' }),
    name: Args.string({ required: true, description: 'What to call the copy' }),
  }
  static override flags = savingFlags

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ContextCopy)
    const { settings } = findContext(args.context, this.io.env)
    if (contextNames(this.io.env).includes(args.name)) {
      throw new Failure(`There is already a context "${args.name}"`, { code: 'context_exists' })
    }
    await this.save(args.name, settings, flags)
  }
}
