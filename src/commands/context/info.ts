import { Args, Flags } from '@oclif/core'

import { ContextCommand } from '../../cli/contexts/context-command.js'
import { findContext, readStore } from '../../cli/contexts/read.js'
import { ExitCode, Failure } from '../../failure.js'

export default class ContextInfo extends ContextCommand {
  static override summary = 'Show a context, with its secrets masked'
  static override aliases = ['context show', 'context view', 'context v']
  static override examples = ['midge context info staging', 'midge context info staging --connect']
  static override args = { context: Args.string({ description: 'The one in use, unless named' }) }
  static override flags = { connect: Flags.boolean({ summary: 'Also try to connect' }) }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ContextInfo)
    const { env } = this.io
    const name = args.context ?? this.globals.context ?? (env.NATS_CONTEXT || readStore(env).selected)
    if (name === undefined) {
      throw new Failure('No context is selected', {
        code: 'no_context',
        nextStep: 'See the list with: midge context ls',
      })
    }
    findContext(name, env)
    const connection = flags.connect ? { problem: await this.problemWith(name, true) } : undefined
    this.show(name, connection)
    if (connection?.problem) this.exitCode = ExitCode.failed
  }
}
