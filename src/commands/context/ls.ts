import { Flags } from '@oclif/core'

import { BaseCommand } from '../../cli/base-command.js'
import { maskedContext } from '../../cli/contexts/context-command.js'
import { contextNames, findContext, readStore } from '../../cli/contexts/read.js'
import { renderTable } from '../../cli/ui/table.js'
import { messageOf } from '../../failure.js'

export default class ContextList extends BaseCommand {
  static override summary = "List midge's and natscli's contexts"
  static override aliases = ['context list', 'context l']
  static override examples = ['midge context ls']
  static override flags = { names: Flags.boolean({ char: 'n', summary: 'Only the names', aliases: ['completion'] }) }

  async run(): Promise<void> {
    const { flags } = await this.parse(ContextList)
    const { env } = this.io
    const names = contextNames(env)
    if (flags.names) return this.out.result(names, () => names.map((name) => this.out.text(name)).join('\n'))

    const { selected } = readStore(env)
    const contexts = names.flatMap((name) => {
      try {
        return [maskedContext(findContext(name, env), selected)]
      } catch (error) {
        this.out.warn(messageOf(error))
        return []
      }
    })
    this.out.result(contexts, () =>
      renderTable(this.out, {
        columns: ['Name', 'Selected', 'Server', 'From', 'Description'],
        lesser: ['From'],
        rows: contexts.map((one) => [
          one.name,
          one.selected ? '*' : '',
          one.read_only ? { pretty: `${one.url ?? ''} (read-only)`, exact: one.url ?? '' } : one.url,
          one.source,
          one.description,
        ]),
        empty: 'There are no contexts. Save one with: midge context add NAME --server URL',
      }),
    )
  }
}
