import type { Output } from '../ui/output.js'
import type { ServerTrace, TraceStep } from '../../client/trace.js'
import { escapeLine } from '../../text/escape.js'
import { serverLabel } from '../../text/figures.js'

/** By nats-server's number for each kind of connection. */
const KINDS = ['client', 'route', 'gateway', 'system client', 'leaf node', 'JetStream', 'account']

/** Each server's steps as a tree, with the next server's below the step that reached it. */
export function renderTrace(out: Output, trace: ServerTrace, showsTimes: boolean): string {
  const { style } = out
  const linesOf = ({ server, events }: ServerTrace): string[] => {
    const steps = events.map((step) => [
      (showsTimes ? `${style.dim(escapeLine(step.ts))} ` : '') +
        escapeLine(describe(step)) +
        (step.error ? `: ${style.red(escapeLine(step.error))}` : ''),
      ...(step.link ? linesOf(step.link) : step.link === null ? [style.yellow('That server did not report')] : []),
    ])
    if (!events.some(({ type, error }) => type === 'eg' || type === 'js' || error)) {
      const leavesAccount = events.some(({ type }) => type === 'se' || type === 'si')
      steps.push([
        style.yellow(
          leavesAccount ? 'No subscriber is shown; another account needs allow_trace for that' : 'Nobody is subscribed',
        ),
      ])
    }
    const branches = steps.flatMap(([first, ...rest], index) => {
      const isLast = index === steps.length - 1
      return [`${isLast ? '└─' : '├─'} ${first}`, ...rest.map((line) => `${isLast ? ' ' : '│'}  ${line}`)]
    })
    const place = server.cluster ? ` in ${server.cluster}` : ''
    return [style.bold(escapeLine(`Server ${serverLabel(server.name)}${place}`)), ...branches]
  }
  return linesOf(trace).join('\n')
}

function describe(step: TraceStep): string {
  const peer = [
    KINDS[step.kind ?? 0] ?? 'connection',
    step.name && serverLabel(step.name),
    !step.kind && `(cid ${step.cid})`,
  ]
    .filter(Boolean)
    .join(' ')
  const account = step.acc ? ` in account ${step.acc}` : ''
  switch (step.type) {
    case 'in':
      return `From ${peer} on ${step.subj}${account}`
    case 'sm':
      return `Mapped to ${step.to}`
    case 'se':
      return `Exported as ${step.to}${account}`
    case 'si':
      return `Sent from ${step.from} to the service ${step.to}${account}`
    case 'js':
      return `To stream ${step.stream}${step.subject ? ` as ${step.subject}` : ''}${step.nointerest ? ', where no consumer wants it' : ''}`
    case 'eg':
      return `To ${peer}${step.sub ? ` on ${step.sub}` : ''}${step.queue ? ` in group ${step.queue}` : ''}${account}`
    default:
      return JSON.stringify(step)
  }
}
