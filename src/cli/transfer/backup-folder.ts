import { createReadStream, readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'

import { readFormat } from '../../client/jetstream/backup/items.js'
import type { StreamSettings } from '../../client/jetstream/streams.js'
import { invalidFile, unreadableFile } from '../../files/text.js'
import type { StreamState } from '../../protocol/api/stream.js'
import type { BackupFormat } from '../../protocol/backup/archive.js'
import { DamagedBackup } from '../../protocol/backup/damaged-backup.js'
import { commandLine } from '../../text/command-line.js'

/** A backup is a folder of two files, named as natscli names them so that either tool restores it. */
export const BACKUP_HEADER = 'backup.json'
export const ARCHIVE_NAMES = { format2: 'stream.arc.s2', format1: 'stream.tar.s2' }

export const REQUIRED_LEVEL = '_nats.req.level'
const CHUNK_BYTES = 128 * 1024

export interface Backup {
  folder: string
  config: StreamSettings
  state: Partial<StreamState>
  /** The API level that the stream needs, as its server noted it. */
  requiredLevel: string | undefined
  archive: string
  format: BackupFormat
  bytes: number
}

/** Reads the header and the archive's first bytes. */
export async function openBackup(folder: string): Promise<Backup> {
  const { checkStreamConfig, readConfigDocument } = await import('../../client/jetstream/settings/config-file.js')
  const headerPath = join(folder, BACKUP_HEADER)
  if (!isFile(headerPath) && streamFolders(folder).length > 0) {
    throw invalidFile(
      folder,
      'it holds the backups of several streams',
      `Name one of them, or restore all with: ${commandLine('backup', 'restore', 'account', folder)}`,
    )
  }
  const header = (await readConfigDocument(headerPath)) as { config?: StreamSettings; state?: object } | null
  if (!header?.config || !header.state) throw invalidFile(headerPath, 'it does not describe a backup')
  // A server wrote it, so a setting that is new to us is no slip.
  const { name, ...config } = checkStreamConfig(header, headerPath, { warn: () => {} })
  if (!name) throw invalidFile(headerPath, 'it does not describe a backup')

  const names = Object.values(ARCHIVE_NAMES)
  const [archive, second] = names.map((one) => join(folder, one)).filter(isFile)
  if (!archive) throw invalidFile(folder, `${names.join(' or ')} is missing`)
  if (second)
    throw invalidFile(folder, `it holds both ${names.join(' and ')}`, 'Remove the one that is older than backup.json.')
  const format = await reading(archive, readFormat(chunksOf(archive)))
  const requiredLevel = header.config.metadata?.[REQUIRED_LEVEL]
  return {
    folder,
    config: { ...config, name },
    state: header.state,
    requiredLevel,
    archive,
    format,
    bytes: statSync(archive).size,
  }
}

/** The backups in the folder of an account's backup. */
export function streamFolders(folder: string): string[] {
  let names
  try {
    names = readdirSync(folder)
  } catch (error) {
    throw unreadableFile(folder, error)
  }
  const paths = names.sort().map((name) => join(folder, name))
  return paths.filter((path) =>
    [BACKUP_HEADER, ...Object.values(ARCHIVE_NAMES)].some((name) => isFile(join(path, name))),
  )
}

export async function* chunksOf(archive: string, onProgress?: (bytes: number) => void): AsyncGenerator<Buffer> {
  const file = createReadStream(archive, { highWaterMark: CHUNK_BYTES })
  try {
    for await (const chunk of file) {
      yield chunk
      onProgress?.(file.bytesRead)
    }
  } catch (error) {
    throw unreadableFile(archive, error)
  }
}

/** Names the file in what its readers find wrong. */
export async function reading<Result>(archive: string, work: Promise<Result>): Promise<Result> {
  try {
    return await work
  } catch (error) {
    throw error instanceof DamagedBackup ? invalidFile(archive, error.message) : error
  }
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile()
  } catch {
    return false
  }
}
