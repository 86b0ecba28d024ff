import { rename, writeFile } from 'node:fs/promises'
import { stripVTControlCharacters } from 'node:util'

import { Flags, type Interfaces } from '@oclif/core'

import type { JetStreamApi } from '../../client/jetstream/api.js'
import { type Access, accessThroughConnection } from '../../client/monitor/access.js'
import { Check, CHECK_STATUSES } from '../../client/monitor/check.js'
import { ExitCode, Failure, Interrupted, UsageError } from '../../failure.js'
import { toJson } from '../../text/escape.js'
import { countFlag } from '../flags.js'
import { toFailure } from '../report-failure.js'
import { checkData, checkText, nagiosLine, prometheusText, type CheckResult } from './check-output.js'
import { MonitorCommand } from './monitor-command.js'

const UNKNOWN_EXIT_CODE = CHECK_STATUSES.indexOf('UNKNOWN')

export const checkFlags = {
  format: Flags.option({ options: ['nagios', 'json', 'prometheus', 'text'] as const })({
    summary: 'With prometheus, the exit code is 0 whatever the status',
    default: 'nagios',
  }),
  namespace: Flags.string({ summary: "The start of each Prometheus metric's name", default: 'nats_server_check' }),
  outfile: Flags.string({ summary: 'Replace this file with the result, in one step', helpValue: 'FILE' }),
}

/** natscli's scripts pass -1 for no threshold. */
export const thresholdFlag = (summary: string): Interfaces.OptionFlag<number | undefined> =>
  countFlag({ summary, min: -1 })
export const unlessOff = (threshold: number | undefined): number | undefined =>
  threshold && threshold > 0 ? threshold : undefined

export interface CheckPlan {
  kind: string
  item: string
  output: { format: string; namespace: string; outfile?: string }
  probe(check: Check): Promise<void>
}

/** A health check. It exits 0 for OK, 1 for a warning, 2 for critical, and 3 when it cannot be carried out. */
export abstract class CheckCommand extends MonitorCommand {
  /** Parses the command line. */
  protected abstract plan(): Promise<CheckPlan>

  async run(): Promise<void> {
    try {
      const { kind, item, output, probe } = await this.plan()
      if (!/^[a-z_]\w*$/i.test(output.namespace)) throw new UsageError('--namespace takes letters, digits and _')
      const check = new Check()
      await probe(check).catch((error: unknown) => {
        const failure = toFailure(error)
        if (failure instanceof Interrupted || failure.exitCode === ExitCode.usage) throw failure
        check.note('CRITICAL', failure.message)
      })
      await this.print({ kind, item, check }, output)
      this.exitCode = output.format === 'prometheus' ? 0 : CHECK_STATUSES.indexOf(check.status)
    } catch (error) {
      // The usual code for wrong usage would read as critical.
      const failure = toFailure(error)
      throw failure instanceof Interrupted
        ? failure
        : new Failure(failure.message, { ...failure, exitCode: UNKNOWN_EXIT_CODE })
    }
  }

  /** A check that started the local broker would always find it well. */
  protected runningServer(): Promise<JetStreamApi> {
    const { destination } = this
    return this.jetStreamApi(destination.kind === 'local' ? { ...destination, kind: 'remote' } : destination)
  }

  protected async runningServers(monitors: URL[] | undefined): Promise<Access> {
    return monitors ? this.access(monitors) : accessThroughConnection(await this.runningServer())
  }

  private async print(result: CheckResult, { format, namespace, outfile }: CheckPlan['output']): Promise<void> {
    const renderers: Record<string, () => string> = {
      json: () => toJson(checkData(result), 2),
      nagios: () => nagiosLine(result),
      prometheus: () => prometheusText(result, namespace),
      text: () => checkText(result, this.out.style),
    }
    const text = renderers[this.out.json ? 'json' : format]()
    if (outfile === undefined) return this.out.line(text)
    await writeFile(`${outfile}.part`, `${stripVTControlCharacters(text)}\n`)
    await rename(`${outfile}.part`, outfile)
  }
}
