import { durationFlag } from '../../../cli/flags.js'
import { CheckCommand, checkFlags, type CheckPlan } from '../../../cli/monitor/check-command.js'
import { seconds } from '../../../client/monitor/check.js'
import { roundTrip } from '../../../client/publisher.js'
import { formatDuration } from '../../../timers/duration.js'
import { systemClock } from '../../../timers/system-clock.js'

const warnFlag = (what: string) => durationFlag({ summary: `Warn if ${what} takes this long`, default: 500 })
const criticalFlag = (what: string) => durationFlag({ summary: `Critical if ${what} takes this long`, default: 1000 })

export default class CheckConnection extends CheckCommand {
  static override summary = 'Check that the server connects, answers and routes in time'
  static override aliases = ['server check conn']
  static override examples = ['midge server check connection --format prometheus']
  static override flags = {
    'connect-warn': warnFlag('connecting'),
    'connect-critical': criticalFlag('connecting'),
    'rtt-warn': warnFlag('a ping'),
    'rtt-critical': criticalFlag('a ping'),
    'req-warn': warnFlag('a request to itself'),
    'req-critical': criticalFlag('a request to itself'),
    ...checkFlags,
  }

  protected async plan(): Promise<CheckPlan> {
    const { flags } = await this.parse(CheckConnection)
    // Loaded first, so that loading is not timed as connecting.
    await import('../../../client/connection.js')
    const probe: CheckPlan['probe'] = async (check) => {
      const timed = async <Result>(
        step: 'connect' | 'rtt' | 'req',
        name: string,
        words: string,
        work: () => Promise<Result>,
      ): Promise<Result> => {
        const startedAtMs = systemClock.nowMs()
        const result = await work()
        const tookMs = systemClock.nowMs() - startedAtMs
        const thresholds = { warn: seconds(flags[`${step}-warn`]), critical: seconds(flags[`${step}-critical`]) }
        check.measure({ name, value: tookMs / 1000, unit: 's', ...thresholds }, `${words} ${formatDuration(tookMs)}`, {
          always: true,
        })
        return result
      }
      const api = await timed('connect', 'connect_time', 'connected in', () => this.runningServer())
      const { nc, timeoutMs } = api
      await timed('rtt', 'rtt', 'ping', () => roundTrip(nc, timeoutMs))

      const echo = nc.subscribe(api.newInbox(), {
        callback: (error, message) => void (error ?? message.respond(message.data)),
      })
      this.defer(() => echo.unsubscribe())
      await timed('req', 'request_time', 'request', () =>
        nc.request(echo.getSubject(), 'check', { timeout: timeoutMs }),
      )
    }
    return { kind: 'connection', item: '', output: flags, probe }
  }
}
