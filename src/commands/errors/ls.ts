import { Args, Flags } from '@oclif/core'

import { BaseCommand } from '../../cli/base-command.js'
import { renderTable } from '../../cli/ui/table.js'
import { listApiErrors } from '../../protocol/api/errors.js'

export default class ErrorsList extends BaseCommand {
  static override summary = "List JetStream's error codes"
  static override aliases = ['errors list']
  static override examples = ["midge errors ls 'not found'"]
  static override args = {
    match: Args.string({ description: 'Only those whose description holds this text' }),
    sort: Args.string({
      description: 'The order',
      options: ['code', 'http', 'description', 'descr', 'd'],
      default: 'code',
    }),
  }
  static override flags = { reverse: Flags.boolean({ char: 'R', summary: 'Reverse the order', allowNo: true }) }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ErrorsList)
    const wanted = args.match?.toLowerCase() ?? ''
    const entries = listApiErrors().filter((one) => `${one.err_code} ${one.description}`.toLowerCase().includes(wanted))
    if (args.sort === 'http') entries.sort((one, other) => one.code - other.code)
    else if (args.sort !== 'code') entries.sort((one, other) => one.description.localeCompare(other.description))
    if (flags.reverse) entries.reverse()
    this.out.result(entries, () =>
      renderTable(this.out, {
        columns: ['Code', 'Status', 'Description'],
        rows: entries.map((entry) => [String(entry.err_code), entry.code, entry.description]),
        empty: `No error mentions "${args.match}"`,
      }),
    )
  }
}
