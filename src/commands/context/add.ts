import { Args } from '@oclif/core'

import { ContextCommand, savingFlags } from '../../cli/contexts/context-command.js'
import { contextNames, findContext } from '../../cli/contexts/read.js'

export default class ContextAdd extends ContextCommand {
  static override summary = 'Save the global flags given as a context, or change one'
  static override aliases = ['context create', 'context save']
  static override examples = [
    "midge context add dev --server 127.0.0.1:4333 --description 'My second server'",
    'midge context add dev --user alice --password wonderland --select',
    'midge context add watching --server 127.0.0.1:4333 --read-only',
  ]
  static override args = { name: Args.string({ required: true, description: 'What to call it' }) }
  static override flags = savingFlags

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ContextAdd)
    const { env } = this.io
    const base = contextNames(env).includes(args.name) ? args.name : this.globals.context
    await this.save(args.name, base === undefined ? undefined : findContext(base, env).settings, flags)
  }
}
