import type { JetStreamApi } from '../../client/jetstream/api.js'
import { BUCKET_PREFIXES } from '../../client/jetstream/buckets.js'
import type { MigrateOptions, Migration } from '../../client/jetstream/migrate/migration.js'
import { type Preflight, preflight, surveyMove } from '../../client/jetstream/migrate/preflight.js'
import { listStreams, localOrigins } from '../../client/jetstream/streams.js'
import { Failure } from '../../failure.js'
import type { StreamInfo } from '../../protocol/api/stream.js'
import { cell } from '../../text/cells.js'
import { escapeLine } from '../../text/escape.js'
import { plural } from '../../text/format.js'
import { requireStream } from '../jetstream/lookup.js'
import type { Output } from '../ui/output.js'
import { renderTable } from '../ui/table.js'
import { originsFirst } from './each-stream.js'

const ONLY_COMPARED = 'The target has a stream of this name. It will be compared, and never changed.'

/** The named streams and buckets, or without names all of them, each after those that it mirrors or sources. */
export async function migrationPlan(api: JetStreamApi, names: string[] = []): Promise<StreamInfo[]> {
  const { found, missing } = await listStreams(api)
  if (names.length === 0 && missing.length > 0)
    throw new Failure(`The streams ${missing.join(', ')} did not answer`, { code: 'timeout' })
  const byName = new Map(found.map((info) => [info.config.name, info]))
  const chosen = new Set(names.length > 0 ? [] : found)
  for (const name of names) {
    const matches = byName.has(name) ? [name] : Object.values(BUCKET_PREFIXES).map((prefix) => prefix + name)
    const infos = matches.flatMap((match) => byName.get(match) ?? [])
    for (const info of infos.length > 0 ? infos : [await requireStream(api, name)]) chosen.add(info)
  }
  return originsFirst(chosen)
}

export interface Forecast {
  stream: string
  messages: number
  bytes: number
  consumers: number
  gaps: number
  method: Preflight['method']
  notes: string[]
  refusals: { message: string; next_step: string | null }[]
}

/** What a migration would do, lose and refuse. It changes neither server. */
export async function forecast(
  from: JetStreamApi,
  to: JetStreamApi,
  streams: StreamInfo[],
  options: MigrateOptions,
): Promise<Forecast[]> {
  const forecasts: Forecast[] = []
  const arriving: string[] = []
  for (const { config, state } of streams) {
    const { method, notes, refusals } = await preflight(
      await surveyMove(from, to, config.name, options.replicas),
      options,
      arriving,
    )
    const refused = forecasts.find(
      ({ stream, refusals }) => refusals.length > 0 && localOrigins(config).includes(stream),
    )
    if (refused) refusals.push(new Failure(`Stream ${config.name} copies ${refused.stream}, which is refused`))
    if (method !== 'compare') arriving.push(config.name)
    forecasts.push({
      stream: config.name,
      messages: state.messages,
      bytes: state.bytes,
      consumers: state.consumer_count,
      gaps: state.num_deleted ?? 0,
      method,
      notes: method === 'compare' ? [ONLY_COMPARED] : notes,
      refusals: refusals.map(({ message, nextStep }) => ({ message, next_step: nextStep ?? null })),
    })
  }
  return forecasts
}

export function renderForecasts(out: Output, forecasts: Forecast[]): string {
  const rows = forecasts.map(({ stream, messages, bytes, consumers, gaps, method, refusals }) => [
    ...[stream, messages, cell.size(bytes), consumers, gaps],
    refusals.length > 0 ? cell.toned('refused', 'bad') : method,
  ])
  const columns = ['Stream', 'Messages', 'Size', 'Consumers', 'Gaps', 'Method']
  const remarks = forecasts.flatMap(({ stream, notes, refusals }) => {
    const lines =
      refusals.length > 0
        ? refusals.map(({ message, next_step: step }) => `${message}.${step ? ` ${step}` : ''}`)
        : notes
    return lines.length > 0 ? [withLines(out, `${stream}:`, lines)] : []
  })
  return [renderTable(out, { columns, rows, empty: 'No Streams defined' }), ...remarks].join('\n')
}

export function renderMigration(
  out: Output,
  { stream, status, messages, copied, consumers, notes }: Migration,
): string {
  const how = status === 'already_there' ? 'already there' : `${copied.toLocaleString('en-US')} copied now`
  return withLines(out, `${stream}: ${plural(messages, 'message')} verified, ${how}`, [
    ...consumers.map(
      ({ name, start_seq: seq, pending }) =>
        `Consumer ${name} goes on from sequence ${seq}, with ${plural(pending, 'message')} to deliver.`,
    ),
    ...notes,
  ])
}

function withLines({ style }: Output, heading: string, lines: string[]): string {
  return [style.bold(escapeLine(heading)), ...lines.map((line) => `  ${escapeLine(line)}`)].join('\n')
}
