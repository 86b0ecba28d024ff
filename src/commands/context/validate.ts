import { Args, Flags } from '@oclif/core'

import { ContextCommand } from '../../cli/contexts/context-command.js'
import { contextNames } from '../../cli/contexts/read.js'
import { cell } from '../../text/cells.js'
import { renderTable } from '../../cli/ui/table.js'
import { ExitCode } from '../../failure.js'

export default class ContextValidate extends ContextCommand {
  static override summary = 'Check contexts and the files that they name'
  static override examples = ['midge context validate', 'midge context validate staging --connect']
  static override args = { context: Args.string({ description: 'All of them, unless named' }) }
  static override flags = { connect: Flags.boolean({ summary: 'Also try to connect' }) }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ContextValidate)
    const results = []
    for (const name of args.context ? [args.context] : contextNames(this.io.env)) {
      const problem = await this.problemWith(name, flags.connect)
      results.push({ name, valid: problem === undefined, problem })
      if (problem) this.exitCode = ExitCode.failed
    }
    const rows = results.map(({ name, problem }) => [name, cell.toned(problem ?? 'OK', problem ? 'bad' : 'good')])
    this.out.result(results, () =>
      renderTable(this.out, { columns: ['Name', 'Result'], rows, empty: 'There are no contexts' }),
    )
  }
}
