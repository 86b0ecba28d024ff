import type { JetStreamApi } from '../../client/jetstream/api.js'
import { type Abilities, abilitiesOf } from '../../client/jetstream/backup/abilities.js'
import { HeaderSieve, whyNotPublished } from '../../client/jetstream/republishing.js'
import type { StreamInfo } from '../../protocol/api/stream.js'
import { commandLine } from '../../text/command-line.js'
import { type OutgoingMessage, PublishWindow } from '../../client/jetstream/publish-window.js'
import { checkSubjectsAreFree, isStaging, stagingConfig, StagingWriter } from '../../client/jetstream/staging.js'
import { deleteStream, findStream, type StreamSettings, updateStream } from '../../client/jetstream/streams.js'
import { Failure, UsageError } from '../../failure.js'
import { invalidFile } from '../../files/text.js'
import { subjectMatches } from '../../protocol/subject.js'
import { plural } from '../../text/format.js'
import { toFailure } from '../report-failure.js'
import type { ExportEntry } from './export-format.js'
import { requireStream } from '../jetstream/lookup.js'
import { applyStreamFlags, newStreamFlags, type StreamFlags, streamFlags } from '../streams/flags.js'
import { checkStreamSettings, saveStream, withStreamDefaults } from '../streams/settings.js'
import { importByRestore, type RestoreImport } from './import-restore.js'

const { mirror: _mirror, source: _source, ...settableFlags } = streamFlags
/** What a new stream may be given. A mirror or source would bring the messages again. */
export const importFlags = { ...settableFlags, ...newStreamFlags }

export interface ImportTarget {
  config: StreamSettings
  isNew: boolean
  server: Abilities
  warnings: string[]
}

/** The stream that an import goes into: one that exists, or one to create as the export describes it. */
export async function importTarget(
  api: JetStreamApi,
  given: string | undefined,
  exported: Partial<StreamSettings> | undefined,
  flags: StreamFlags,
): Promise<ImportTarget> {
  const name = given ?? exported?.name
  if (!name) throw new UsageError('STREAM is required, since the input does not start with a line that names one')
  const settingFlags = Object.keys(importFlags).filter((flag) => flags[flag as keyof StreamFlags] !== undefined)
  const server = await abilitiesOf(api)
  const existing = await (exported || settingFlags.length > 0 ? findStream(api, name) : requireExisting(api, name))
  if (existing) {
    const { config, state } = existing
    if (isStaging(config)) {
      const nextStep = `Delete it with: ${commandLine('stream', 'rm', name)}`
      throw new Failure(`Stream ${name} is the unfinished copy of another import or migration`, {
        code: 'import_refused',
        nextStep,
      })
    }
    if (settingFlags.length > 0)
      throw new UsageError(`Stream ${name} exists, and --${settingFlags[0]} is for a new one`)
    const obstacle = config.mirror
      ? 'it is a mirror'
      : config.sealed
        ? 'it is sealed'
        : config.no_ack && 'it does not acknowledge publishes'
    if (obstacle) throw new Failure(`Nothing can be imported into ${name}: ${obstacle}`, { code: 'import_refused' })
    const drops = config.retention === 'interest' && state.consumer_count === 0
    if (drops)
      throw new Failure(`Stream ${name} has interest retention and no consumer, so it would drop every message`, {
        code: 'import_refused',
      })
    return { config, isNew: false, server, warnings: [] }
  }

  const { mirror, sources, placement: _placement, first_seq: _firstSeq, ...kept } = exported ?? {}
  const config = applyStreamFlags(withStreamDefaults(name, { ...kept, num_replicas: 1, mirror_direct: false }), flags)
  const warnings =
    mirror || sources
      ? [`${name} is created without its ${mirror ? 'mirror' : 'sources'}, which would bring the messages again`]
      : []
  if (config.retention === 'interest') {
    config.retention = 'limits'
    const edit = commandLine('stream', 'edit', name, { retention: 'interest' })
    warnings.push(
      `${name} is created with limits retention, or it would drop every message. Add its consumers, then: ${edit}`,
    )
  }
  await checkSubjectsAreFree(api, checkStreamSettings(config), 'Give the new stream others with --subjects.')
  return { config, isNew: true, server, warnings }
}

async function requireExisting(api: JetStreamApi, name: string): Promise<StreamInfo> {
  try {
    return await requireStream(api, name)
  } catch (error) {
    const failure = toFailure(error)
    if (failure.code !== 'stream_not_found') throw error
    const nextStep = [failure.nextStep, 'To create it, give --subjects: the input has no line that describes it.']
      .filter(Boolean)
      .join('\n')
    throw new Failure(failure.message, { ...failure, nextStep })
  }
}

/** Publishing on a subject that an existing stream does not take would put the message somewhere else. */
export function checkImportable(
  { config, isNew, server }: ImportTarget,
  { subject, headers }: OutgoingMessage,
  place: string,
): void {
  const obstacle = isNew && !server.hasFormat2 && whyNotPublished(headers, config)
  if (obstacle)
    throw invalidFile(place, `the message ${obstacle}`, 'That needs nats-server 2.15 or later, or a current midge.')
  if (isNew || config.subjects?.some((filter) => subjectMatches(filter, subject))) return
  const nextStep = `It takes ${config.subjects?.join(', ') ?? 'no subjects'}. A stream that the import creates takes any.`
  throw invalidFile(place, `stream ${config.name} does not take the subject ${subject}`, nextStep)
}

/** Stores the messages in order. A new stream gets all of them or is not made; of another, a failure says how many. */
export async function importMessages(
  api: JetStreamApi,
  target: ImportTarget,
  entries: AsyncIterable<ExportEntry>,
  options: Pick<RestoreImport, 'renumbers' | 'signal' | 'onProgress' | 'warn'>,
): Promise<{ imported: number; duplicates: number }> {
  const { config, isNew, server } = target
  const { signal, onProgress, warn } = options
  if (isNew && server.hasFormat2)
    return { imported: await importByRestore({ api, server, config, ...options }, entries), duplicates: 0 }

  if (isNew) await saveStream(api, 'create', stagingConfig(config, 'import'))
  const writer = isNew ? new StagingWriter(api, config) : new PublishWindow(api)
  const sieve = new HeaderSieve(config, server)
  try {
    for await (const entry of entries) {
      if (signal.aborted) break
      if (!('message' in entry)) continue
      const { message, place } = entry
      checkImportable(target, message, place)
      const locate = (error: unknown): Failure => reworded(error, (text) => `${place}: ${text}`)
      // A counter takes the increment, and works the total out itself.
      const data = config.allow_msg_counter ? Buffer.alloc(0) : message.data
      await writer.add({ subject: message.subject, headers: sieve.sift(message.headers), data }, locate)
      onProgress(writer.stored)
    }
    await writer.drain()
    if (signal.aborted) throw new Failure('The import was interrupted', { code: 'interrupted' })
    if (isNew) await updateStream(api, config)
  } catch (error) {
    await writer.drain().catch(() => {})
    if (isNew) await deleteStream(api, config.name).catch(() => {})
    const stored = isNew ? 'nothing was' : plural(writer.stored, 'message was', 'messages were')
    throw reworded(error, (text) => `${text}; ${stored} imported`)
  }
  if (sieve.dropped.size > 0)
    warn(`These headers cannot be published again, and were dropped: ${[...sieve.dropped].sort().join(', ')}`)
  if (isNew && !options.renumbers)
    warn('Sequences and timestamps are new: keeping them needs nats-server 2.15 or later')
  return { imported: writer.stored, duplicates: writer.duplicates }
}

function reworded(error: unknown, reword: (message: string) => string): Failure {
  const failure = toFailure(error)
  return new Failure(reword(failure.message), failure)
}
