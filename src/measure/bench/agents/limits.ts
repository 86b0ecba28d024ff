import { filterCovers, isValidSubject } from '../../../protocol/subject.js'
import { formatSize } from '../../../text/format.js'
import { formatDuration } from '../../../timers/duration.js'
import { formatAmount } from '../../units.js'
import type { MessageShape } from '../tasks.js'
import { filterOf } from '../traffic/subject-template.js'
import { type Assignment, IN_FLIGHT_MAX } from './requests.js'

/** The only subjects with a `$` that load goes to. On any other, a message could be an order to the server. */
const KEY_PREFIX = /^(\$JS\.([\w-]+\.)?API\.(DIRECT\.GET\.KV_[\w-]+\.)?)?\$KV\.[\w-]+\.$/
const DIRECT_GET = /^\$JS\.([\w-]+\.)?API\.DIRECT\.GET\.[^.$]+$/
/** What a template such as `{{ID}}` adds at most, beyond its own length. */
const EXPANSION_BYTES_MAX = 16

/** What an agent will do, whoever asks. */
export interface AgentLimits {
  clients: number
  /** Messages a second. */
  rate: number
  size: number
  durationMs: number
  /** Filters that must cover every subject. */
  subjects: string[]
}

/** Why an agent does not take an assignment, if it does not. `otherClients` are those that it has for the run already. */
export function refusalOf(
  { role, clients }: Assignment,
  otherClients: number,
  limits: AgentLimits,
): string | undefined {
  const count = clients.length + otherClients
  if (count > limits.clients)
    return `${formatAmount(count)} connections are over its --max-clients of ${limits.clients}`
  if (!('shape' in role)) return subjectRefusal('subjects' in role ? role.subjects : [role.subject], limits)

  const { shape, intervalMs } = role
  const rate = (clients.length * 1000) / intervalMs
  if (rate > limits.rate * (1 + 1e-9)) {
    const asked = rate === Infinity ? 'a run without --rate is' : `${formatAmount(rate)} messages a second are`
    return `${asked} over its --max-rate of ${limits.rate}`
  }
  if (role.kind === 'requester' && clients.length * role.inFlightMax > IN_FLIGHT_MAX)
    return `it keeps at most ${formatAmount(IN_FLIGHT_MAX)} requests in flight`
  const size = largestSize(shape)
  if (size > limits.size) return `a message of ${formatSize(size)} is over its --max-size of ${formatSize(limits.size)}`
  const isKeys = shape.numbering !== undefined && KEY_PREFIX.test(shape.subject)
  return subjectRefusal(
    [filterOf(shape.subject + (shape.numbering ? '{{Count}}' : ''))],
    limits,
    isKeys || DIRECT_GET.test(shape.subject) || !shape.subject.includes('$'),
  )
}

export function durationRefusal({ durationMs }: AgentLimits): string {
  return `the run is longer than its --max-duration of ${formatDuration(durationMs)}`
}

function subjectRefusal(
  filters: string[],
  limits: AgentLimits,
  isHarmless = !filters.join().includes('$'),
): string | undefined {
  const invalid = filters.find((filter) => !isValidSubject(filter))
  if (invalid !== undefined) return `${JSON.stringify(invalid)} is not a valid subject`
  if (!isHarmless) return 'it leaves subjects with a $ to the server'
  const outside = filters.find((filter) => !limits.subjects.some((allowed) => filterCovers(allowed, filter)))
  return outside && `${outside} is outside its --subjects`
}

/** Worked out without expanding anything, since that is what could be too large. */
function largestSize({ subject, headers, payload, body }: MessageShape): number {
  const texts = [subject, ...headers.flat(), body ?? ''].join('')
  const actions = [...texts.matchAll(/\{\{\s*(?:Random\s+(\d+)\s+(\d+))?[^{}]*\}\}/g)]
  const expanded = actions.reduce(
    (sum, [, one, other]) => sum + (one ? Math.max(+one, +other) : EXPANSION_BYTES_MAX),
    0,
  )
  const fixed = body !== undefined ? 0 : typeof payload === 'number' ? payload : payload.length
  return Buffer.byteLength(texts) - Buffer.byteLength(subject) + expanded + fixed
}
