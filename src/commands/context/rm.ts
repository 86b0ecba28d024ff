import { Args } from '@oclif/core'

import { BaseCommand } from '../../cli/base-command.js'
import { findContext } from '../../cli/contexts/read.js'
import { changeStore } from '../../cli/contexts/write.js'
import { forceFlag } from '../../cli/flags.js'
import { Failure } from '../../failure.js'
import { programLine } from '../../text/command-line.js'

export default class ContextRemove extends BaseCommand {
  static override summary = 'Delete a context'
  static override aliases = ['context remove', 'context del']
  static override examples = ['midge context rm staging --force']
  static override args = { context: Args.string({ required: true, description: 'The context to delete' }) }
  static override flags = { force: forceFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ContextRemove)
    const { name, source, path } = findContext(args.context, this.io.env)
    if (source !== 'midge') {
      throw new Failure(`midge only reads ${path}`, {
        code: 'read_only',
        nextStep: `natscli deletes it: ${programLine('nats', 'context', 'rm', name)}`,
      })
    }
    await this.ask.confirm(`delete context ${name}`, flags.force)
    let wasSelected = false
    await changeStore(this.io.env, (store) => {
      store.contexts = store.contexts.filter((context) => context.name !== name)
      if ((wasSelected = store.selected === name)) store.selected = undefined
      if (store.previous === name) store.previous = undefined
    })
    this.done({ deleted: name }, `Deleted context ${name}${wasSelected ? '; none is selected now' : ''}`)
  }
}
