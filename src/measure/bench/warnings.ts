import { plural } from '../../text/format.js'
import { msToNs } from '../../timers/duration.js'
import { formatAmount, formatNs, formatPercent } from '../units.js'
import { isStamped } from './clients/frames.js'
import type { Crew } from './crew.js'
import type { LoadRun } from './load-run.js'
import { activeMs, type BenchFigures } from './result.js'
import { isPaced, scheduledCount, writesToStream } from './settings.js'
import { STAMP_SIZE } from './stamp.js'

const SATURATED_SHARE = 0.9
const OVERSLEPT_SHARE = 0.05
/** In a shorter run, compiling the code looks like saturation. */
const JUDGED_FROM_MS = 200
/** Room for answers that are slower than the mean. */
const IN_FLIGHT_MARGIN = 2

/** What may have distorted a result, or explains it. */
export function benchWarnings(run: LoadRun, figures: BenchFigures): string[] {
  const { senders, receivers, settings, messages } = run
  const { errors, reconnects, sent, timeouts, first_error } = figures
  const serverError = [...senders.tallies, ...receivers.tallies].find((tally) => tally.serverError)?.serverError
  const overdue = run.wasCutShort ? 0 : senders.sum('overdue')
  const ofCount = settings.msgs < Infinity ? ` of ${formatAmount(settings.msgs)}` : ''
  const warnings = [
    stampWarning(run),
    ...generatorWarnings(run),
    overdue > 0 &&
      `${formatAmount(overdue)} of the ${formatAmount(sent + overdue)} messages that were due were never sent.`,
    inFlightWarning(run) || sleepWarning(run),
    errors > 0 && `The other side refused ${plural(errors, 'request')}; the first with: ${first_error}`,
    timeouts && `${plural(timeouts, 'request')} got no answer within --timeout.`,
    reconnects > 0 && `The run went on through ${plural(reconnects, 'reconnect')}.`,
    serverError && `The server said: ${serverError}`,
    receivers.sum('foreign') > 0 &&
      `${formatAmount(receivers.sum('foreign'))} messages on the subject were not this run's, and are left out.`,
    receivers.sum('fromTheFuture') > 0 && "The publisher's clock is ahead of this host's, so the latency is not known.",
    run.wentIdle && messages > 0 && `Messages stopped coming after ${formatAmount(messages)}${ofCount}.`,
  ]
  return warnings.filter((warning) => typeof warning === 'string')
}

/** Late wake-ups count only if the requests spent longer waiting to be sent than waiting for their answers. */
export function isGeneratorLimited(run: LoadRun): boolean {
  const { senders, receivers, settings, log } = run
  const isSaturated = saturationWarning('sending', senders, run) || saturationWarning('receiving', receivers, run)
  if (isSaturated || (settings.role.endsWith(' sync') && inFlightWarning(run))) return true
  const answerMs = meanAnswerMs(run) ?? 0
  return latenessWarning(run) !== false && log.recording.total.percentile(50) > 2 * msToNs(answerMs)
}

/** From sending a request to its answer or its timeout. */
function meanAnswerMs({
  plan: {
    senders: [task],
  },
  senders,
}: LoadRun): number | undefined {
  const settled = senders.sum('received') + senders.sum('timeouts')
  if (task?.kind !== 'requester' || settled === 0) return undefined
  return (senders.sum('answeringMs') + senders.sum('timeouts') * task.timeoutMs) / settled
}

function generatorWarnings(run: LoadRun): string[] {
  const sending = saturationWarning('sending', run.senders, run) || latenessWarning(run)
  return [sending, saturationWarning('receiving', run.receivers, run)].filter((warning) => warning !== false)
}

/** By Little's law, the requests in flight and the time that each takes bound the rate. */
function inFlightWarning(run: LoadRun): string | false {
  const { rate, clients, role } = run.settings
  const [task] = run.plan.senders
  const eachMs = meanAnswerMs(run)
  if (!rate || task?.kind !== 'requester' || !eachMs) return false
  // More in flight is no remedy for a side that mostly does not answer.
  if (run.senders.sum('timeouts') > run.messages) return false
  const inFlight = clients * task.inFlightMax
  const reachable = (inFlight * 1000) / eachMs
  if (reachable >= rate || inFlight >= scheduledCount(run.settings)) return false
  const needed = Math.ceil((IN_FLIGHT_MARGIN * rate * eachMs) / 1000)
  const [given, remedy] = role.endsWith(' sync')
    ? [`--clients ${clients}`, `--clients ${needed}`]
    : [`--batch ${task.inFlightMax} and --clients ${clients}`, `--batch ${Math.ceil(needed / clients)}`]
  const limit = `${plural(inFlight, 'request')} in flight, at ${formatNs(msToNs(eachMs))} each, make ${formatAmount(reachable)} a second`
  return `--rate ${rate} cannot be reached with ${given}: ${limit}. Try ${remedy}.`
}

function sleepWarning({ settings: { rate, clients, sleepMs } }: LoadRun): string | false {
  if (!rate || !sleepMs || (clients * 1000) / sleepMs >= rate) return false
  return `--rate ${rate} cannot be reached with --sleep ${formatNs(msToNs(sleepMs))} and --clients ${clients}.`
}

function stampWarning({ plan, receivers, settings: { role, payload, size } }: LoadRun): string | false {
  const coreLoss = 'loss is only the difference of two counts, and duplicates, reordering and latency are not measured'
  if (role === 'sub')
    return receivers.sum('unstamped') > 0 && `Some messages carry no stamp of midge bench, so ${coreLoss}.`
  if (!(role.startsWith('pub') || writesToStream(role)) || isStamped(plan.senders[0].shape)) return false
  const cause = payload
    ? '--payload is sent without a stamp'
    : `--size ${size} is too small for the ${STAMP_SIZE}-byte stamp`
  return `${cause}, so ${writesToStream(role) ? 'loss, duplicates and reordering are not counted' : coreLoss}.`
}

function latenessWarning(run: LoadRun): string | false {
  const share = Math.max(0, ...run.senders.reports.map(({ oversleptMs }) => oversleptMs)) / activeMs(run)
  if (!isPaced(run.settings) || activeMs(run) < JUDGED_FROM_MS || share < OVERSLEPT_SHARE) return false
  return `The generator was the bottleneck: this host woke it late for ${formatPercent(Math.min(share, 1))} of the run, and that is in the latency. \`midge timer-lag\` shows why.`
}

function saturationWarning(side: string, crew: Crew, run: LoadRun): string | false {
  const elapsedMs = activeMs(run)
  const share = Math.min(Math.max(0, ...crew.reports.map(({ busyMs }) => busyMs)) / elapsedMs, 1)
  if (elapsedMs < JUDGED_FROM_MS || share < SATURATED_SHARE) return false
  const remedy = crew.tasks.length > crew.reports.length ? 'more --threads' : 'more clients'
  return `The generator was the bottleneck: a ${side} thread was busy or waiting for a core ${formatPercent(share)} of the time. With ${remedy} or a machine of its own, the server may do better.`
}
