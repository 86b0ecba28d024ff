import type { JetStreamApi } from '../../client/jetstream/api.js'
import type { Abilities } from '../../client/jetstream/backup/abilities.js'
import { fitToTarget } from '../../client/jetstream/backup/fit.js'
import { packItems, readItems } from '../../client/jetstream/backup/items.js'
import { restoreSnapshot } from '../../client/jetstream/snapshot.js'
import { checkSubjectsAreFree } from '../../client/jetstream/staging.js'
import { findStream, streamInfo, type StreamSettings } from '../../client/jetstream/streams.js'
import { Failure, UsageError } from '../../failure.js'
import { errCodeOf } from '../../protocol/api/errors.js'
import type { StreamInfo } from '../../protocol/api/stream.js'
import { commandLine } from '../../text/command-line.js'
import { advising } from '../jetstream/lookup.js'
import type { Output } from '../ui/output.js'
import { type Backup, chunksOf, reading, REQUIRED_LEVEL } from './backup-folder.js'

export interface RestoreJob {
  api: JetStreamApi
  server: Abilities
  out: Output
  showsProgress: boolean
  signal: AbortSignal
}

/** Refuses what can be known not to work before anything is sent. */
export async function checkRestorable(
  { api, server }: RestoreJob,
  backup: Backup,
  config: StreamSettings,
): Promise<void> {
  const { format, folder } = backup
  if (config.name !== backup.config.name && format !== '2') {
    throw new UsageError(`A restore cannot rename ${backup.config.name} to ${config.name}`, 'export and import can.')
  }
  const needed = {
    '2': !server.hasFormat2 && 'nats-server 2.15 or later, or a current midge',
    'midge 1': !server.isMidge && 'midge',
    'nats-server 1': server.isMidge && 'nats-server',
  }[format]
  if (needed) {
    const nextStep = `Restore it there, and bring it here with: ${commandLine('stream', 'migrate', config.name, { to: 'CONTEXT' })}`
    throw new Failure(`Only ${needed} restores the backup in ${folder}`, { code: 'restore_failed', nextStep })
  }
  if (await findStream(api, config.name)) {
    const details = { err_code: errCodeOf('streamNameExistRestoreFailed') }
    throw new Failure(`Stream ${config.name} exists already`, {
      code: 'jetstream_error',
      nextStep: howToMakeWay(config),
      details,
    })
  }
  await checkSubjectsAreFree(api, config)
}

export async function restoreBackup(job: RestoreJob, backup: Backup, config: StreamSettings): Promise<StreamInfo> {
  const { api, server, out, signal } = job
  const { archive, state, format, bytes, requiredLevel } = backup
  const progress = out.progress({
    label: `Restoring ${config.name}`,
    total: bytes,
    unit: 'bytes',
    enabled: job.showsProgress,
  })
  let chunks = chunksOf(archive, (done) => progress.update(done))
  const hasFewerReplicas = (config.num_replicas ?? 1) < (backup.config.num_replicas ?? 1)
  if (format === '2' && !server.isMidge && (config.sources || hasFewerReplicas)) {
    chunks = packItems(fitToTarget(api, config, state, readItems(chunks)))
  }
  // nats-server does not work it out in a restore.
  const metadata = requiredLevel ? { ...config.metadata, [REQUIRED_LEVEL]: requiredLevel } : config.metadata
  await advising(reading(archive, restoreSnapshot(api, { config: { ...config, metadata }, state }, chunks, signal)), {
    streamNameInUse: howToMakeWay(config),
    streamNameExistRestoreFailed: howToMakeWay(config),
    streamReplicasNotSupported: 'This server is no cluster; give --replicas 1.',
    streamRestoreFailed: `Check the backup with: ${commandLine('backup', 'validate', backup.folder)}`,
  })
  return streamInfo(api, config.name)
}

function howToMakeWay({ name }: StreamSettings): string {
  return `Delete it first with: ${commandLine('stream', 'rm', name)}`
}
