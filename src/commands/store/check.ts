import { Args } from '@oclif/core'

import { BaseCommand } from '../../cli/base-command.js'
import { explainStoreReport, renderStoreReport, verifyStore } from '../../cli/store-check.js'
import { ExitCode } from '../../failure.js'

export default class StoreCheck extends BaseCommand {
  static override summary = "Verify a stopped broker's files"
  static override description =
    'It reads every record and checks its checksum, changes nothing, and exits with 1 if anything is damaged.'
  static override examples = ['midge store check ./data']
  static override args = { dir: Args.string({ description: 'The folder that the broker stores in', required: true }) }

  async run(): Promise<void> {
    const { args } = await this.parse(StoreCheck)
    const report = await verifyStore(this.out, args.dir)
    this.out.result(report, () => renderStoreReport(this.out, report))
    if (!this.out.json) for (const line of explainStoreReport(report)) this.out.status(line)
    if (!report.ok) this.exitCode = ExitCode.failed
  }
}
