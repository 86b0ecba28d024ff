import type { JetStreamApi } from '../../client/jetstream/api.js'
import { commandLine } from '../../text/command-line.js'
import { type OutgoingMessage, PublishWindow } from '../../client/jetstream/publish-window.js'
import {
  checkSubjectsAreFree,
  isStaging,
  replayableHeaders,
  stagingConfig,
  StagingWriter,
} from '../../client/jetstream/staging.js'
import { findStream, type StreamSettings, updateStream } from '../../client/jetstream/streams.js'
import { Failure, UsageError } from '../../failure.js'
import { invalidFile } from '../../files/text.js'
import { subjectMatches } from '../../protocol/subject.js'
import { plural } from '../../text/format.js'
import { toFailure } from '../report-failure.js'
import type { ExportEntry } from './export-format.js'
import { requireStream } from '../jetstream/lookup.js'
import { applyStreamFlags, type StreamFlags } from '../streams/flags.js'
import { checkStreamSettings, saveStream, withStreamDefaults } from '../streams/settings.js'

export interface ImportTarget {
  config: StreamSettings
  isNew: boolean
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
  const existing = await (exported ? findStream(api, name) : requireStream(api, name))
  if (existing) {
    const { config, state } = existing
    if (isStaging(config)) {
      const nextStep = `Delete it with: ${commandLine('stream', 'rm', name)}`
      throw new Failure(`Stream ${name} is the unfinished copy of another import or migration`, {
        code: 'import_refused',
        nextStep,
      })
    }
    if (flags.subjects ?? flags.replicas)
      throw new UsageError(`Stream ${name} exists, and --subjects and --replicas are for a new one`)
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
    return { config, isNew: false, warnings: [] }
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
  return { config, isNew: true, warnings }
}

/** Publishing on a subject that an existing stream does not take would put the message somewhere else. */
export function checkImportable({ config, isNew }: ImportTarget, { subject }: OutgoingMessage, place: string): void {
  if (isNew || config.subjects?.some((filter) => subjectMatches(filter, subject))) return
  const nextStep = `It takes ${config.subjects?.join(', ') ?? 'no subjects'}. A stream that the import creates takes any.`
  throw invalidFile(place, `stream ${config.name} does not take the subject ${subject}`, nextStep)
}

/** Stores the messages in order. A failure says where it happened and how many went in. */
export async function importMessages(
  api: JetStreamApi,
  target: ImportTarget,
  entries: AsyncIterable<ExportEntry>,
  { signal, onProgress }: { signal: AbortSignal; onProgress: (stored: number) => void },
): Promise<{ imported: number; duplicates: number }> {
  const { config, isNew } = target
  if (isNew) await saveStream(api, 'create', stagingConfig(config, 'import'))
  const writer = isNew ? new StagingWriter(api, config) : new PublishWindow(api)
  try {
    for await (const entry of entries) {
      if (signal.aborted) break
      if (!('message' in entry)) continue
      const { message, place } = entry
      checkImportable(target, message, place)
      const locate = (error: unknown): Failure => reworded(error, (text) => `${place}: ${text}`)
      await writer.add({ ...message, headers: replayableHeaders(message.headers, config) }, locate)
      onProgress(writer.stored)
    }
    await writer.drain()
    if (signal.aborted) throw new Failure('The import was interrupted', { code: 'interrupted' })
  } catch (error) {
    await writer.drain().catch(() => {})
    // Left unsealed, so that the rest can follow.
    if (isNew) await updateStream(api, { ...config, sealed: false }).catch(() => {})
    throw reworded(error, (text) => `${text}; ${plural(writer.stored, 'message was', 'messages were')} imported`)
  }
  if (isNew) await updateStream(api, config)
  return { imported: writer.stored, duplicates: writer.duplicates }
}

function reworded(error: unknown, reword: (message: string) => string): Failure {
  const failure = toFailure(error)
  return new Failure(reword(failure.message), failure)
}
