import { Args, Flags } from '@oclif/core'

import { readApplyFile } from '../apply/declared.js'
import { exportDocument } from '../apply/export.js'
import { planApply } from '../apply/plan.js'
import { checkPossible, labelOf, lossesOf, performPlan } from '../apply/steps.js'
import { JetStreamCommand } from '../cli/jetstream/jetstream-command.js'
import { kindOfPath, writeWhole } from '../cli/jetstream/output-file.js'
import { planTally, renderPlan } from '../cli/settings/plan-view.js'
import { refuseChange } from '../client/read-only.js'
import { ExitCode, UsageError } from '../failure.js'
import { YAML_LENGTH_MAX } from '../files/document.js'
import { narrow } from '../protocol/api/exact-json.js'
import { toJson } from '../text/escape.js'

export default class Apply extends JetStreamCommand {
  static override summary = 'Make streams, consumers, buckets and values match a file'
  static override description =
    'It shows the plan, and never deletes a stream, a consumer or a key. It asks before a change that drops messages, and changes nothing if the server would refuse a part of it.'
  static override examples = [
    'midge apply --export nats.yaml',
    'midge apply nats.yaml --dry-run',
    'midge apply nats.yaml',
    'midge apply nats.yaml --check',
  ]
  static override args = { file: Args.string({ description: 'A YAML or JSON file' }) }
  static override flags = {
    'dry-run': Flags.boolean({ summary: 'Only show the plan' }),
    check: Flags.boolean({ summary: 'Only show the plan, and exit with 3 if there is anything to do' }),
    export: Flags.boolean({ summary: 'Write what the server has, to FILE or stdout', exclusive: ['dry-run', 'check'] }),
    values: Flags.boolean({
      summary: "Export the buckets' values; on unless set",
      allowNo: true,
      dependsOn: ['export'],
    }),
    force: Flags.boolean({ char: 'f', summary: 'Drop messages, or replace the exported file, without asking' }),
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Apply)
    if (flags.export) return this.export(args.file ?? '-', flags)
    if (args.file === undefined) throw new UsageError('FILE is required', 'Start one with: midge apply --export')
    const declared = await readApplyFile(args.file)
    const [api, { out }] = [await this.jetStream(), this]
    const plan = await planApply(api, declared)
    const { steps, unchanged, refusals } = plan
    const report = (applied: boolean, sentence: string, more = {}): void =>
      this.done({ applied, steps, unchanged, refusals, ...more }, sentence)
    if (!out.json && steps.length > 0) out.line(renderPlan(out, plan))

    if (flags.check && steps.length + refusals.length > 0) {
      for (const refusal of refusals) out.warn(`The server would refuse ${refusal}`)
      this.exitCode = ExitCode.gateFailed
      return report(
        false,
        `The server differs from ${args.file}${steps.length > 0 ? `: ${planTally(plan, false)}` : ''}`,
      )
    }
    checkPossible(plan)
    if (steps.length === 0) return report(false, `No changes: the server matches ${args.file}`)
    if (flags['dry-run']) return report(false, `Plan: ${planTally(plan, false)}`)

    refuseChange(this.destination.target, `apply ${args.file}`)
    if (lossesOf(plan)) await this.ask.confirm(`apply this, and delete ${lossesOf(plan)}`, flags.force)
    await performPlan(plan, this.signal)
    // A server may take a setting and not keep it.
    const { steps: remaining } = await planApply(api, declared)
    report(true, `Applied: ${planTally(plan, true)}`, { remaining })
    for (const step of remaining) {
      out.error(`The ${labelOf(step)} still differs in ${step.changes.map(({ key }) => key).join(', ')}`)
      this.exitCode = ExitCode.failed
    }
  }

  private async export(file: string, flags: { values?: boolean; force?: boolean }): Promise<void> {
    const { out } = this
    if (file !== '-' && kindOfPath(file) === 'file') await this.ask.confirm(`replace ${file}`, flags.force)
    const document = await exportDocument(await this.jetStream(), { withValues: flags.values !== false })
    const isJson = file === '-' ? out.json : /\.json$/i.test(file)
    const text = isJson
      ? `${toJson(narrow(document), 2)}\n`
      : (await import('yaml')).stringify(document, { lineWidth: 0 })
    if (!isJson && text.length > YAML_LENGTH_MAX)
      out.warn('This is more YAML than apply reads. Export it as JSON, or with --no-values')
    if (file === '-') return out.bytes(Buffer.from(text))
    await writeWhole(file, async (write) => write(text))
    this.done({ file }, `Wrote ${file}`)
  }
}
