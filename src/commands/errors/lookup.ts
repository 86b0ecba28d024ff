import { Args } from '@oclif/core'

import { BaseCommand } from '../../cli/base-command.js'
import { renderInfo } from '../../cli/ui/info.js'
import { Failure, UsageError } from '../../failure.js'
import { lookUpApiError } from '../../protocol/api/errors.js'

export default class ErrorsLookup extends BaseCommand {
  static override summary = 'Explain a JetStream error code'
  static override aliases = ['errors find', 'errors get', 'errors l', 'errors view', 'errors show']
  static override examples = ['midge errors lookup 10059']
  static override args = { code: Args.string({ required: true, description: "An answer's err_code" }) }

  async run(): Promise<void> {
    const { args } = await this.parse(ErrorsLookup)
    const nextStep = 'Search the descriptions with: midge errors ls TEXT'
    if (!/^\d+$/.test(args.code.trim()))
      throw new UsageError(`"${args.code}" is not an error code such as 10059`, nextStep)
    const entry = lookUpApiError(Number(args.code))
    if (!entry) throw new Failure(`The error code ${args.code} is unknown`, { code: 'unknown_error_code', nextStep })
    const rows = Object.entries({ Description: entry.description, Status: entry.code, Name: entry.name })
    this.out.result(entry, () => renderInfo(this.out, [{ rows }], `JetStream error ${entry.err_code}`))
  }
}
