import { Args } from '@oclif/core'

import { ClientCommand } from '../../cli/client-command.js'
import { clientFailure } from '../../client/failures.js'
import { Failure, UsageError } from '../../failure.js'
import { parseDuration } from '../../timers/duration.js'

const WHERE = 'Run under midge exec --manual-clock, or name a server that was started as midge-server --manual-clock.'

export default class ClockAdvance extends ClientCommand {
  static override summary = "Move a test broker's clock on, and wait for all that comes due"
  static override description = WHERE
  static override examples = ['midge clock advance 31s']
  static override args = { duration: Args.string({ description: 'How far, such as 31s or 7d', required: true }) }

  async run(): Promise<void> {
    const { duration } = (await this.parse(ClockAdvance)).args
    if (parseDuration(duration) < 0) throw new UsageError('A clock cannot go back')
    if (this.destination.kind !== 'remote') throw noClock(`The ${this.destination.kind} broker runs on real time`)
    const connection = await this.connect()
    const reply = await connection
      .request('$MIDGE.CLOCK.ADVANCE', duration, { timeout: this.timeoutMs })
      .catch((error: Error) => {
        if (clientFailure(error)?.code !== 'no_responders') throw error
        throw noClock('This server offers no test controls to this user')
      })
    const { now, error } = reply.json<{ now: string; error?: { description: string } }>()
    if (error) throw new Failure(`The clock was not advanced: ${error.description}`, { code: 'no_manual_clock' })
    this.out.result({ now }, () => this.out.text(now))
  }
}

function noClock(message: string): Failure {
  return new Failure(message, { code: 'no_manual_clock', nextStep: WHERE })
}
