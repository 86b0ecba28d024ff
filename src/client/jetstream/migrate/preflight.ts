import { Failure, Interrupted } from '../../../failure.js'
import { encodeHeaders, type HeaderFields, headerValue } from '../../../protocol/headers.js'
import { commandLine } from '../../../text/command-line.js'
import { plural } from '../../../text/format.js'
import type { JetStreamApi } from '../api.js'
import { abilitiesOf } from '../backup/abilities.js'
import { consumersToMove } from '../backup/from-api.js'
import { JetStreamError } from '../errors.js'
import { requiredLevel } from '../find.js'
import { readStream } from '../ordered-reader.js'
import { HeaderSieve, whyNotPublished } from '../republishing.js'
import { checkSubjectsAreFree, isStaging } from '../staging.js'
import { findStream, streamInfo, userMetadata } from '../streams.js'
import type { MigrateOptions, Move } from './migration.js'
import { NOTES } from './notes.js'

export interface Preflight {
  /** `compare`: the target has a finished stream of that name, which is never changed. */
  method: 'restore' | 'publish' | 'compare'
  /** What will not be kept. */
  notes: string[]
  refusals: Failure[]
}

export async function surveyMove(from: JetStreamApi, to: JetStreamApi, name: string, replicas?: number): Promise<Move> {
  const [fromAbilities, toAbilities] = await Promise.all([abilitiesOf(from), abilitiesOf(to)])
  // Consumers first, so that none is ahead of the stream.
  const consumers = await consumersToMove(from, name)
  const source = await streamInfo(from, name)
  const { config: original } = source
  const config = {
    ...original,
    num_replicas: replicas ?? original.num_replicas,
    metadata: userMetadata(original.metadata),
    placement: undefined,
  }
  return { from, to, fromAbilities, toAbilities, source, consumers, config, existing: await findStream(to, name) }
}

/** Only reads. `arriving` are streams that will be on the target by the time that this one moves. */
export async function preflight(move: Move, options: MigrateOptions, arriving: string[] = []): Promise<Preflight> {
  const { to, toAbilities, fromAbilities, config, existing } = move
  const isRestored = toAbilities.hasFormat2
  // Nothing can be published to a mirror, so one that was created on an older target is not staged.
  const isUnfinished = existing && (isStaging(existing.config, 'migrate') || (!isRestored && config.mirror))
  if (existing && !isUnfinished) return { method: 'compare', notes: [], refusals: [] }

  const result: Preflight = { method: isRestored ? 'restore' : 'publish', notes: [], refusals: settingRefusals(move) }
  await checkSubjectsAreFree(to, config, 'Give one of the two other subjects.').catch((error: unknown) => {
    if (!(error instanceof JetStreamError && error.code === 'subject_taken')) throw error
    result.refusals.push(error)
  })
  await checkOrigins(move, arriving, result)
  const mayBeOversized = fromAbilities.maxPayload > toAbilities.maxPayload || config.sources
  if (isRestored ? mayBeOversized : !config.mirror) await checkMessages(move, options, result)
  result.notes.push(...foreseenLosses(move))
  return result
}

function settingRefusals({ source, consumers, config, toAbilities, existing }: Move): Failure[] {
  const { account, level, isCluster, isMidge } = toAbilities
  const replicas = config.num_replicas ?? 1
  const tier = account.tiers?.[`R${replicas}`]
  const { limits, streams, memory, storage } = tier ?? account
  const [used, most] = config.storage === 'memory' ? [memory, limits.max_memory] : [storage, limits.max_storage]
  const neededBytes = Math.max(source.state.bytes - (existing?.state.bytes ?? 0), 0)
  const consumersMax = [config.max_consumers, limits.max_consumers].find((limit = 0) => limit > 0)
  const refusals: [isRefused: unknown, problem: string, nextStep?: string][] = [
    [
      replicas > 1 && isCluster === false,
      `has ${replicas} replicas, and the target is no cluster`,
      'Give --replicas 1.',
    ],
    [
      !existing && limits.max_streams > 0 && streams >= limits.max_streams,
      `would be more than the ${limits.max_streams} that the target's account allows`,
    ],
    [
      most >= 0 && used + neededBytes > most,
      `needs ${neededBytes} bytes of ${config.storage} storage, and the target's account has ${Math.max(most - used, 0)} left`,
    ],
    [
      limits.max_bytes_required && !((config.max_bytes ?? 0) > 0),
      "has no max_bytes, which the target's account requires",
    ],
    [
      !isMidge && consumers.length > (consumersMax ?? Infinity),
      `has ${consumers.length} consumers, and the target allows ${consumersMax}`,
    ],
    ...[source.config, ...consumers.map((consumer) => consumer.config)].map(
      ({ name, metadata }, at): [unknown, string, string] => [
        requiredLevel({ metadata }) > level,
        `${at === 0 ? 'has settings' : `has the consumer ${name}, with settings`} of API level ${metadata?.['_nats.req.level']}, and the target has ${level}`,
        'Upgrade the target.',
      ],
    ),
  ]
  return refusals
    .filter(([isRefused]) => isRefused)
    .map(([, problem, nextStep]) => refusal(config.name, problem, nextStep))
}

async function checkOrigins(
  { to, source, config, toAbilities }: Move,
  arriving: string[],
  result: Preflight,
): Promise<void> {
  const places = source.mirror ? [{ ...source.mirror, seq: source.state.last_seq }] : (source.sources ?? [])
  for (const { name, external, seq = 0 } of places) {
    if (external || arriving.includes(name)) continue
    const origin = await findStream(to, name)
    if (!origin && config.mirror && !toAbilities.hasFormat2) {
      const message = `Stream ${config.name} mirrors ${name}, which the target lacks`
      result.refusals.push(new JetStreamError('origin_missing', message, `Migrate ${name} first.`))
    } else if (!origin) {
      result.notes.push(
        `The target lacks ${name}, which it copies. Migrate that too: a new ${name} might be copied only in part.`,
      )
    } else if (toAbilities.hasFormat2 && origin.state.last_seq < seq && seq >= firstWanted(config, name)) {
      const problem = `has copied ${name} up to sequence ${seq}, and the target's ${name} ends at ${origin.state.last_seq}, so messages would be skipped`
      const nextStep = `Run ${commandLine('stream', 'rm', name)} against the target, and migrate both.`
      result.refusals.push(refusal(config.name, problem, nextStep))
    }
  }
}

function firstWanted({ mirror, sources = [] }: Move['config'], origin: string): number {
  return (mirror ?? sources.find(({ name }) => name === origin))?.opt_start_seq ?? 0
}

async function checkMessages(move: Move, { signal, onPass }: MigrateOptions, result: Preflight): Promise<void> {
  const { from, toAbilities, config, source } = move
  const sieve = new HeaderSieve(config, toAbilities)
  const report = onPass?.('reading', source.state.messages)
  let count = 0
  for await (const { seq, headers: shown, data } of readStream(from, config.name, {
    untilEnd: true,
    headersOnly: true,
    signal,
  })) {
    report?.(++count)
    const headers: HeaderFields = shown.filter(([name]) => name !== 'Nats-Msg-Size')
    const size =
      (data.length || Number(headerValue(shown, 'Nats-Msg-Size') ?? 0)) +
      (headers.length > 0 ? Buffer.byteLength(encodeHeaders(headers)) : 0)
    const isOversized =
      size > toAbilities.maxPayload && !(toAbilities.isMidge && move.fromAbilities.maxPayload <= toAbilities.maxPayload)
    const obstacle = toAbilities.hasFormat2 ? undefined : whyNotPublished(headers, config)
    if (isOversized || obstacle) {
      const problem = obstacle ?? `has ${size} bytes, and the target's max_payload is ${toAbilities.maxPayload}`
      const nextStep = obstacle ? 'Upgrade the target to nats-server 2.15.' : "Raise the target's max_payload."
      return void result.refusals.push(refusal(config.name, `cannot move: message ${seq} ${problem}`, nextStep))
    }
    if (!toAbilities.hasFormat2) sieve.sift(headers)
  }
  if (signal?.aborted) throw new Interrupted()
  if (sieve.dropped.size > 0) result.notes.push(NOTES.headers(sieve.dropped))
}

function foreseenLosses({ source, consumers, config, fromAbilities, toAbilities }: Move): string[] {
  const { messages, num_deleted: gaps = 0 } = source.state
  const isRestored = toAbilities.hasFormat2
  const isPublished = !isRestored && !config.mirror
  const knowsPendingAcks = isRestored && fromAbilities.hasFormat2 && !source.cluster?.name
  const holding = consumers.filter((consumer) => consumer.num_ack_pending > 0).map(({ name }) => name)
  const ephemeral = consumers.filter((consumer) => !consumer.config.durable_name).length
  const moved = consumers.filter(
    ({ config: own, delivered }) => own.durable_name && own.deliver_policy !== 'all' && delivered.stream_seq > 0,
  )
  return [
    isPublished && messages > 0 && NOTES.times(config),
    isPublished &&
      gaps > 0 &&
      `${plural(gaps, 'gap closes', 'gaps close')}, so messages and keys after the first get other sequences and revisions.`,
    isRestored && toAbilities.isMidge && !fromAbilities.isMidge && messages > 0 && NOTES.microseconds,
    !(isRestored && toAbilities.isMidge) && messages > 0 && config.duplicate_window && NOTES.ids,
    !knowsPendingAcks &&
      holding.length > 0 &&
      `${holding.join(', ')} will start again from the first unacknowledged message.`,
    !isRestored &&
      moved.length > 0 &&
      config.retention !== 'workqueue' &&
      `${moved.map(({ name }) => name).join(', ')} will have the deliver policy by_start_sequence.`,
    !isRestored && ephemeral > 0 && NOTES.ephemeral(ephemeral),
    source.config.placement && NOTES.placement,
    config.sources &&
      (isRestored
        ? !(toAbilities.isMidge && fromAbilities.isMidge && fromAbilities.hasFormat2) && NOTES.identities
        : NOTES.sources),
  ].filter((note) => typeof note === 'string')
}

function refusal(stream: string, problem: string, nextStep?: string): Failure {
  return new JetStreamError('migration_refused', `Stream ${stream} ${problem}`, nextStep)
}
