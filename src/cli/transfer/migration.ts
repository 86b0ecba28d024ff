import type { JetStreamApi } from '../../client/jetstream/api.js'
import { BUCKET_PREFIXES } from '../../client/jetstream/buckets.js'
import { isRefusal } from '../../client/jetstream/errors.js'
import type { Migration } from '../../client/jetstream/migrate/stream.js'
import { listStreams } from '../../client/jetstream/streams.js'
import { Failure, Interrupted } from '../../failure.js'
import type { StreamInfo } from '../../protocol/api/stream.js'
import { escapeLine } from '../../text/escape.js'
import { plural } from '../../text/format.js'
import { toFailure } from '../report-failure.js'
import { cell } from '../../text/cells.js'
import type { Output } from '../ui/output.js'
import { renderTable } from '../ui/table.js'
import { requireStream } from '../jetstream/lookup.js'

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

  const ordered: StreamInfo[] = []
  const visit = (info: StreamInfo | undefined): void => {
    if (!info || !chosen.delete(info)) return
    const { mirror, sources = [] } = info.config
    for (const origin of mirror ? [mirror] : sources) visit(byName.get(origin.name))
    ordered.push(info)
  }
  chosen.forEach(visit)
  return ordered
}

export function printPlan(out: Output, streams: StreamInfo[]): void {
  const plan = streams.map(({ config, state }) => ({
    stream: config.name,
    messages: state.messages,
    bytes: state.bytes,
    consumers: state.consumer_count,
    gaps: state.num_deleted ?? 0,
  }))
  const rows = plan.map(({ stream, messages, bytes, consumers, gaps }) => [
    stream,
    messages,
    cell.size(bytes),
    consumers,
    gaps,
  ])
  const columns = ['Stream', 'Messages', 'Size', 'Consumers', 'Gaps To Close']
  out.result({ streams: plan }, () => renderTable(out, { columns, rows, empty: 'No Streams defined' }))
}

export function renderMigration(
  { style }: Output,
  { stream, status, messages, copied, consumers, notes }: Migration,
): string {
  const how = status === 'already_there' ? 'already there' : `${copied.toLocaleString('en-US')} copied now`
  const lines = [
    ...consumers.map(
      ({ name, start_seq: seq, pending }) =>
        `Consumer ${name} goes on from sequence ${seq}, with ${plural(pending, 'message')} to deliver.`,
    ),
    ...notes,
  ]
  const heading = style.bold(escapeLine(`${stream}: ${plural(messages, 'message')} verified, ${how}`))
  return [heading, ...lines.map((line) => `  ${escapeLine(line)}`)].join('\n')
}

/** A failure or Ctrl-C part of the way, with what is done and how to go on. */
export function unfinished(error: unknown, stream: string, finished: Migration[]): Failure {
  const failure = toFailure(error)
  const message = failure.message.includes(stream) ? failure.message : `${stream}: ${failure.message}`
  const resume = 'The source is unchanged. The same command goes on from here.'
  const remedy = isRefusal(error, 'streamReplicasNotSupported')
    ? 'The target is no cluster; give --replicas 1.'
    : failure.nextStep
  const nextStep = failure instanceof Interrupted ? resume : (remedy ?? resume)
  return new Failure(message, { ...failure, nextStep, details: { ...failure.details, stream, finished } })
}
