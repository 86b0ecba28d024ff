//     midge-store.json           the format's version
//     lock-<pid>-<random>        a socket, while a broker has the store open
//     reserve                    room to work in when the disk is full
//     streams/<serial>-<name>/   one stream, of any account
import { dirname, join } from 'node:path'

import { systemCodeOf } from '../failure.js'
import type { Disk } from './disk/disk.js'
import { FORMAT_VERSION, refuseNewerFormat } from './format/records.js'
import { parseObject } from './file/spare-definition.js'

export const MARKER_NAME = 'midge-store.json'
export const STREAMS_NAME = 'streams'
export const DELETED_SUFFIX = '.deleted'
export const REPLACED_SUFFIX = '.replaced'

const STREAM_FOLDER = /^(\d+)-[\w-]*(\.deleted|\.replaced)?$/
const NAME_LENGTH_MAX = 48
const NOT_OURS = new Set(['EACCES', 'EROFS'])

export interface StreamFolder {
  path: string
  serial: number
  /** Empty for a stream in use. */
  suffix: string
}

/** Whether the folder is marked as a store. Refuses a newer format. */
export function hasMarker(disk: Disk, folder: string): boolean {
  const path = join(folder, MARKER_NAME)
  const bytes = disk.readWhole(path)
  const { format } = parseObject(bytes) ?? {}
  if (typeof format === 'number') refuseNewerFormat(format, folder)
  else if (bytes !== undefined) disk.warn(`${path} is not JSON with a format number; each stream's own is used instead`)
  return typeof format === 'number'
}

export function writeMarker(disk: Disk, folder: string): Promise<void> {
  return disk.replace(join(folder, MARKER_NAME), `${JSON.stringify({ format: FORMAT_VERSION })}\n`)
}

/** Makes the way to a new store durable. Whoever made its folders, even a start that was killed, may not have. */
export async function syncParents({ files }: Disk, folder: string): Promise<void> {
  for (let path = folder; path !== dirname(path); path = dirname(path)) {
    await files.syncFolder(dirname(path)).catch((error: unknown) => {
      if (!NOT_OURS.has(systemCodeOf(error) ?? '')) throw error
    })
  }
}

/** Newest first. */
export function listStreamFolders({ files }: Disk, folder: string): StreamFolder[] {
  const parent = join(folder, STREAMS_NAME)
  if (files.stat(parent) === undefined) return []
  return files
    .list(parent)
    .flatMap((name) => {
      const [, serial, suffix = ''] = STREAM_FOLDER.exec(name) ?? []
      return serial === undefined ? [] : [{ path: join(parent, name), serial: Number(serial), suffix }]
    })
    .sort((a, b) => b.serial - a.serial)
}

/** The serial makes it unique and safe on any file system. The name is only there for people. */
export function streamFolderPath(folder: string, serial: number, name: string): string {
  return join(folder, STREAMS_NAME, `${serial}-${name.replace(/[^\w-]/g, '_').slice(0, NAME_LENGTH_MAX)}`)
}
