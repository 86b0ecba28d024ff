import { Flags } from '@oclif/core'

import { inspect, JWT_BYTES_MAX } from '../../../cli/auth/inspection.js'
import { durationFlag } from '../../../cli/flags.js'
import { CheckCommand, checkFlags, type CheckPlan } from '../../../cli/monitor/check-command.js'
import { checkExpiry } from '../../../client/monitor/server-checks.js'
import { readText } from '../../../files/text.js'
import { systemClock } from '../../../timers/system-clock.js'

export default class CheckCredential extends CheckCommand {
  static override summary = 'Check that a credentials file is sound, and not about to expire'
  static override examples = [
    'midge auth init',
    'midge server check credential --credential nats-auth/creds/app.creds --validity-warn 30d --no-require-expiry',
  ]
  static override flags = {
    credential: Flags.string({ summary: 'The file', helpValue: 'FILE', required: true }),
    'validity-warn': durationFlag({ summary: 'Warn if it expires within this time' }),
    'validity-critical': durationFlag({ summary: 'Critical if it expires within this time' }),
    'require-expiry': Flags.boolean({ summary: 'Critical if it never expires', allowNo: true, default: true }),
    ...checkFlags,
  }

  protected async plan(): Promise<CheckPlan> {
    const { flags } = await this.parse(CheckCredential)
    const path = flags.credential
    const probe: CheckPlan['probe'] = async (check) => {
      const nowMs = systemClock.wallMs()
      const { expires, problems } = inspect(readText(path, { bytesMax: JWT_BYTES_MAX }), path, nowMs)
      for (const problem of problems) if (!problem.includes('expired')) check.note('CRITICAL', problem)
      if (expires === null) return check.note(flags['require-expiry'] ? 'CRITICAL' : 'OK', 'it never expires')
      checkExpiry(check, 'expiry', 'it', Date.parse(expires) - nowMs, [
        flags['validity-warn'],
        flags['validity-critical'],
      ])
    }
    return { kind: 'credential', item: path, output: flags, probe }
  }
}
