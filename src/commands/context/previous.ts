import { ContextCommand } from '../../cli/contexts/context-command.js'
import { readStore } from '../../cli/contexts/read.js'
import { Failure } from '../../failure.js'

export default class ContextPrevious extends ContextCommand {
  static override summary = 'Go back to the context that was selected before'
  static override aliases = ['context -']
  static override examples = ['midge context select staging', 'midge context unselect', 'midge context previous']

  async run(): Promise<void> {
    await this.parse(ContextPrevious)
    const { previous } = readStore(this.io.env)
    if (previous === undefined) throw new Failure('No context was selected before', { code: 'no_context' })
    await this.choose(previous)
  }
}
