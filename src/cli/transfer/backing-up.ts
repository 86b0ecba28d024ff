import { existsSync, mkdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'

import { Flags } from '@oclif/core'

import type { JetStreamApi } from '../../client/jetstream/api.js'
import type { Abilities } from '../../client/jetstream/backup/abilities.js'
import { consumersToMove, itemsFromApi } from '../../client/jetstream/backup/from-api.js'
import { packItems } from '../../client/jetstream/backup/items.js'
import { type SnapshotHeader, type SnapshotRequest, takeSnapshot } from '../../client/jetstream/snapshot.js'
import { streamInfo } from '../../client/jetstream/streams.js'
import { stringifyExactJson } from '../../protocol/api/exact-json.js'
import type { StreamConfig } from '../../protocol/api/stream.js'
import { formatSize, plural } from '../../text/format.js'
import { progressFlag } from '../jetstream/jetstream-command.js'
import { writeWhole, writing } from '../jetstream/output-file.js'
import type { Output } from '../ui/output.js'
import { ARCHIVE_NAMES, BACKUP_HEADER } from './backup-folder.js'

export const backupFlags = {
  consumers: Flags.boolean({ summary: 'Include the consumers', allowNo: true, default: true }),
  check: Flags.boolean({ summary: 'Have the server verify the messages first' }),
  progress: progressFlag,
  force: Flags.boolean({ char: 'f', summary: 'Replace an earlier backup without asking' }),
}

export interface BackupJob {
  api: JetStreamApi
  server: Abilities
  request: SnapshotRequest
  out: Output
  showsProgress: boolean
  signal: AbortSignal
}

export interface SavedBackup {
  stream: string
  folder: string
  messages: number
  bytes: number
}

export function holdsBackup(folder: string): boolean {
  return Object.values(ARCHIVE_NAMES).some((name) => existsSync(join(folder, name)))
}

/** A server before 2.15 cannot save a memory stream, so we write its backup, which only a later one restores. */
export function backupWarning({ name, storage }: StreamConfig, server: Abilities): string | undefined {
  if (storage !== 'memory' || server.hasFormat2) return undefined
  return `${name} is kept in memory. Its backup restores on nats-server 2.15 or later and on midge, but not on this server`
}

/** An earlier backup in the folder stays until the new archive is whole. */
export async function saveBackup(job: BackupJob, config: StreamConfig, folder: string): Promise<SavedBackup> {
  const { api, server, request, out, signal } = job
  const { name } = config
  const isOurs = backupWarning(config, server) !== undefined
  const { format1, format2 } = ARCHIVE_NAMES
  const [archive, other] = (server.hasFormat2 || isOurs ? [format2, format1] : [format1, format2]).map((file) =>
    join(folder, file),
  )
  writing(folder, () => mkdirSync(folder, { recursive: true, mode: 0o700 }))
  const progress = out.progress({ label: `Backing up ${name}`, unit: 'bytes', enabled: job.showsProgress })
  let bytes = 0
  const header = await writeWhole(archive, async (write): Promise<SnapshotHeader> => {
    const save = (chunk: Uint8Array): void => {
      write(chunk)
      progress.update((bytes += chunk.length))
    }
    if (!isOurs) return takeSnapshot(api, name, request, save, signal)
    const consumers = request.no_consumers ? [] : await consumersToMove(api, name)
    const info = await streamInfo(api, name)
    for await (const chunk of packItems(itemsFromApi(api, info, consumers, signal))) save(chunk)
    return { config: info.config, state: info.state }
  })
  await writeWhole(join(folder, BACKUP_HEADER), (write) => write(`${stringifyExactJson(header, 2)}\n`))
  writing(other, () => rmSync(other, { force: true }))
  return { stream: name, folder, messages: header.state.messages, bytes }
}

export function describeSaved({ stream, folder, messages, bytes }: SavedBackup): string {
  return `Saved ${plural(messages, 'message')} of ${stream} in ${folder} (${formatSize(bytes)})`
}
