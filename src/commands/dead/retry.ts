import { Flags } from '@oclif/core'

import { choosingFlags, DeadCommand, letterArgs } from '../../cli/dead/dead-command.js'
import { forceFlag } from '../../cli/flags.js'
import { progressFlag } from '../../cli/jetstream/jetstream-command.js'
import { retryLetters, type RetryResult } from '../../client/jetstream/dead/retry.js'
import { NAMED_MAX, planRetry, retryRisks, someOf } from '../../client/jetstream/dead/retry-plan.js'
import { refuseChange } from '../../client/read-only.js'
import { ExitCode } from '../../failure.js'
import { commandLine } from '../../text/command-line.js'
import { plural } from '../../text/format.js'

const FAILURES: Partial<Record<RetryResult['outcome'], string>> = {
  gone: 'the original is gone from the stream',
  unroutable: 'the stream would not store a publish under the same subject',
  in_doubt: 'an earlier retry broke off, and its copy may have been sent and consumed; --again sends one anyway',
}

export default class DeadRetry extends DeadCommand {
  static override summary = 'Publish messages that were given up again, and forget their dead letters'
  static override description =
    'Each goes to the end of its stream, once, even if this is interrupted and run again. It asks first if other consumers would get a copy too, and exits with 1 if a message could not be retried.'
  static override examples = [
    'midge dead enable ORDERS',
    'midge dead retry ORDERS 1',
    'midge dead retry ORDERS --consumer DISPATCH --all -f',
  ]
  static override args = letterArgs
  static override flags = {
    ...choosingFlags,
    again: Flags.boolean({ summary: 'Also those of which an interrupted retry may have sent a copy' }),
    progress: progressFlag,
    force: forceFlag,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(DeadRetry)
    refuseChange(this.destination.target, 'publish messages again')
    const { origin, all, chosen } = await this.chosenLetters(args, flags)
    const [api, stream, { out }] = [await this.jetStream(), origin.config.name, this]
    const plan = await planRetry(api, origin, chosen, all)
    const { retries, bystanders } = plan
    const count = retries.filter(({ obstacle }) => !obstacle).length
    const risks = retryRisks(origin, plan)
    for (const risk of risks) out.warn(risk)
    if (risks.length > 0) await this.ask.confirm(`publish ${plural(count, 'message')} again`, flags.force)

    const { signal } = this
    const progress = out.progress({ label: `Retrying in ${stream}`, total: retries.length, enabled: flags.progress })
    const results: RetryResult[] = []
    for await (const result of retryLetters(api, stream, retries, { again: flags.again, signal }))
      progress.update(results.push(result))
    this.report(stream, results, bystanders)
    if (results.length < retries.length) this.exitCode = ExitCode.interrupted
  }

  private report(stream: string, results: RetryResult[], bystanders: string[]): void {
    const having = (wanted: string): number[] => results.flatMap(({ seq, outcome }) => (outcome === wanted ? seq : []))
    const [retried, before] = [having('retried').length, having('already_retried').length]
    const place = results.length === 1 && retried === 1 ? `, as sequence ${results[0].new_seq}` : ''
    this.done(
      { stream, retried, other_consumers: bystanders, messages: results },
      `Published ${plural(retried, 'message')} of ${stream} again${place}${before ? `; an earlier run had sent ${before} more` : ''}`,
    )
    for (const [outcome, why] of Object.entries(FAILURES)) {
      const seqs = having(outcome)
      if (seqs.length === 0) continue
      this.exitCode = ExitCode.failed
      const drop = commandLine('dead', 'drop', stream, ...seqs.slice(0, NAMED_MAX))
      this.out.error(
        `Not retried: ${someOf(seqs)}, since ${why}`,
        `To forget ${seqs.length > NAMED_MAX ? 'the first of them' : 'them'}: ${drop}`,
      )
    }
  }
}
