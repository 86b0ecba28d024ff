import { Args } from '@oclif/core'

import { ContextCommand } from '../../cli/contexts/context-command.js'
import { contextNames } from '../../cli/contexts/read.js'
import { Failure } from '../../failure.js'

export default class ContextSelect extends ContextCommand {
  static override summary = 'Use a context from now on'
  static override aliases = ['context switch', 'context set']
  static override examples = ['midge context select staging']
  static override args = { context: Args.string({ description: 'Asked for, unless named' }) }

  async run(): Promise<void> {
    const { args } = await this.parse(ContextSelect)
    const choices = contextNames(this.io.env)
    if (args.context === undefined && choices.length === 0) {
      const nextStep = 'Save one with: midge context add NAME --server URL'
      throw new Failure('There are no contexts', { code: 'no_context', nextStep })
    }
    await this.choose(args.context ?? (await this.ask.choice({ message: 'Which context?', flag: 'CONTEXT', choices })))
  }
}
